"""3 × 3 matrices in kernels, as tuples of nine in rows; and exp and ln of symmetric tensors."""

from typing import Any

import numpy as np

from vizdamage.kernels.compiling import formula
from vizdamage.kernels.lanes import any_lane, load, store, where
from vizdamage.solver.grid.tensors import Tensor, add, contract, scale_and_shift

Matrix = tuple[Any, ...]

# Enough for a stretch of 20.
_MOST_TERMS = 4000


@formula
def load_matrix(field: np.ndarray, index: int) -> Matrix:
    return (
        *(load(field, (0, index)), load(field, (1, index)), load(field, (2, index))),
        *(load(field, (3, index)), load(field, (4, index)), load(field, (5, index))),
        *(load(field, (6, index)), load(field, (7, index)), load(field, (8, index))),
    )


@formula
def store_matrix(field: np.ndarray, index: int, a: Matrix) -> None:
    for row in range(9):
        store(field, (row, index), a[row])


@formula
def plus(a: Matrix, b: Matrix) -> Matrix:
    return (*add(a[:6], b[:6]), a[6] + b[6], a[7] + b[7], a[8] + b[8])


@formula
def times(factor: Any, a: Matrix) -> Matrix:
    return (*scale_and_shift(factor, a[:6], 0.0), factor * a[6], factor * a[7], factor * a[8])


@formula
def identity_unless(mask: Any, a: Matrix) -> Matrix:
    return (
        *(where(mask, a[0], 1.0), where(mask, a[1], 0.0), where(mask, a[2], 0.0)),
        *(where(mask, a[3], 0.0), where(mask, a[4], 1.0), where(mask, a[5], 0.0)),
        *(where(mask, a[6], 0.0), where(mask, a[7], 0.0), where(mask, a[8], 1.0)),
    )


@formula
def transposed(a: Matrix) -> Matrix:
    return a[0], a[3], a[6], a[1], a[4], a[7], a[2], a[5], a[8]


@formula
def applied(a: Matrix, x: Any, y: Any, z: Any) -> tuple[Any, Any, Any]:
    return a[0] * x + a[1] * y + a[2] * z, a[3] * x + a[4] * y + a[5] * z, a[6] * x + a[7] * y + a[8] * z


@formula
def times_transposed(a: Matrix, b: Matrix) -> Matrix:
    """a bᵀ."""
    return (*applied(b, a[0], a[1], a[2]), *applied(b, a[3], a[4], a[5]), *applied(b, a[6], a[7], a[8]))


@formula
def cofactors(a: Matrix) -> tuple[Matrix, Any]:
    """det a · a⁻ᵀ, and det a."""
    first = a[4] * a[8] - a[5] * a[7], a[5] * a[6] - a[3] * a[8], a[3] * a[7] - a[4] * a[6]
    second = a[7] * a[2] - a[8] * a[1], a[8] * a[0] - a[6] * a[2], a[6] * a[1] - a[7] * a[0]
    third = a[1] * a[5] - a[2] * a[4], a[2] * a[3] - a[0] * a[5], a[0] * a[4] - a[1] * a[3]
    return (*first, *second, *third), a[0] * first[0] + a[1] * first[1] + a[2] * first[2]


@formula
def as_matrix(a: Tensor) -> Matrix:
    return a[0], a[3], a[5], a[3], a[1], a[4], a[5], a[4], a[2]


@formula
def symmetric_part(a: Matrix) -> Tensor:
    return a[0], a[4], a[8], 0.5 * (a[1] + a[3]), 0.5 * (a[5] + a[7]), 0.5 * (a[2] + a[6])


@formula
def _upper(a: Matrix) -> Tensor:
    return a[0], a[4], a[8], a[1], a[5], a[2]


@formula
def _commuting_product(a: Tensor, b: Tensor) -> Tensor:
    return _upper(times_transposed(as_matrix(a), as_matrix(b)))


@formula
def exp_less_identity(a: Tensor) -> Tensor:
    """exp a − I, by Taylor's series."""
    term = result = a
    least = 1e-30 * contract(a, a)
    for power in range(2, _MOST_TERMS):
        term = scale_and_shift(1.0 / power, _commuting_product(term, a), 0.0)
        result = add(result, term)
        if not any_lane(contract(term, term) * contract(a, a) > least):
            break
    return result


@formula
def half_log(excess: Tensor, accuracy: float) -> tuple[Tensor, Any]:
    """½ ln b = artanh((b − I)(b + I)⁻¹) by its series, given b − I.

    Also the lanes where that did not converge.
    """
    adjugate, determinant = cofactors(as_matrix(scale_and_shift(1.0, excess, 2.0)))
    power = result = scale_and_shift(1.0 / determinant, _commuting_product(excess, _upper(adjugate)), 0.0)
    square = _commuting_product(power, power)
    least, shrinking = accuracy * accuracy * contract(power, power), contract(square, square)
    busy = shrinking > 0.0
    for exponent in range(3, _MOST_TERMS, 2):
        power = _commuting_product(power, square)
        result = add(result, scale_and_shift(1.0 / exponent, power, 0.0))
        busy = contract(power, power) * shrinking > least * (exponent * exponent)
        if not any_lane(busy):
            break
    return result, busy
