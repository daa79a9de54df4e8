"""The two discrete forms of m ᾱ − div(ℓ² ∇ᾱ). With whole voxels m is 1, and `weights` has no rows."""

from typing import Any

import numpy as np

from vizdamage.kernels.compiling import formula, voxel_kernel
from vizdamage.kernels.lanes import WIDTH, load, spread, store, total, where
from vizdamage.solver.grid.slab import Layout
from vizdamage.solver.grid.stencil import Place, ahead, behind, beside, divergence, gradient, inside


@formula
def weighted(weights: np.ndarray, row: int, position: int, value: Any) -> Any:
    return value * load(weights, (row, position)) if len(weights) else value


@formula
def _face_flux(own_squared: Any, own: Any, squared: Any, value: Any) -> Any:
    """Half the harmonic mean of ℓ², times the fall across the face."""
    return (own_squared * squared) / (own_squared + squared + 1e-30) * (own - value)


@formula
def _outflow(layout: Layout, squares: np.ndarray, field: np.ndarray, place: Place) -> Any:
    """Through the faces on one side of the voxels."""
    i = place.position
    own_squared, own = load(squares, (0, i)), load(field, (0, i))
    along_x = _face_flux(own_squared, own, beside(squares, 0, place, 0), beside(field, 0, place, 0))
    j = i + place.plane_step
    across_plane = _face_flux(own_squared, own, load(squares, (0, j)), load(field, (0, j)))
    if len(layout.weights) == 2:
        return 8.0 * layout.weights[0] ** 2 * along_x + 8.0 * layout.weights[1] ** 2 * across_plane
    j = i + place.line_step
    across_line = _face_flux(own_squared, own, load(squares, (0, j)), load(field, (0, j)))
    return (
        32.0 * layout.weights[0] ** 2 * along_x
        + 32.0 * layout.weights[1] ** 2 * across_line
        + 32.0 * layout.weights[-1] ** 2 * across_plane
    )


@voxel_kernel
def apply_faces(
    layout: Layout,
    squares: np.ndarray,
    weights: np.ndarray,
    field: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> float:
    """Finite volumes with the harmonic mean of ℓ² on each face. Returns the sum of field · out."""
    products = spread(0.0)
    for first in range(start, stop, layout.plane):
        for line in range(layout.lines):
            for x in range(0, layout.nx, WIDTH):
                place = ahead(layout, first, line, x)
                own = load(field, (0, place.position))
                value = weighted(weights, 0, place.position, own) + _outflow(layout, squares, field, place)
                value += _outflow(layout, squares, field, behind(layout, first, line, x, -layout.plane))
                value = where(inside(layout, x), value, 0.0)
                store(out, (0, place.position), value)
                products += own * value
    return total(products)


@voxel_kernel
def willot_flux(
    layout: Layout, squares: np.ndarray, field: np.ndarray, flux: np.ndarray, start: int, stop: int
) -> None:
    """Willot's gradient, times ℓ² of the same index."""
    for first in range(start, stop, layout.plane):
        for line in range(layout.lines):
            for x in range(0, layout.nx, WIDTH):
                place = ahead(layout, first, line, x)
                squared = load(squares, (0, place.position))
                by_x, by_y, by_z = gradient(layout, field, 0, place)
                store(flux, (0, place.position), squared * by_x)
                store(flux, (1, place.position), squared * by_y)
                store(flux, (2, place.position), squared * by_z)


@voxel_kernel
def apply_willot(
    layout: Layout,
    flux: np.ndarray,
    weights: np.ndarray,
    field: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> float:
    """The field less the divergence of its flux. Returns the sum of field · out."""
    products = spread(0.0)
    for first in range(start, stop, layout.plane):
        for line in range(layout.lines):
            for x in range(0, layout.nx, WIDTH):
                place = behind(layout, first, line, x, -layout.plane)
                own = load(field, (0, place.position))
                value = weighted(weights, 0, place.position, own) + divergence(layout, flux, (0, 1, 2), place)
                value = where(inside(layout, x), value, 0.0)
                store(out, (0, place.position), value)
                products += own * value
    return total(products)
