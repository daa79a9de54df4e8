"""From stresses to nodal forces, without ever holding the stress of the whole cell.

A thread sweeps through its planes and keeps only the stress of the latest two, which stay in its cache. The
forces on its first plane also need its neighbour's last, so they are filled in afterwards.
"""

from typing import Any

import numpy as np

from vizdamage.kernels.compiling import formula, voxel_kernel
from vizdamage.kernels.lanes import WIDTH, load, spread, sqrt, store, total, where
from vizdamage.materials.material import (
    BULK,
    DEVIATOR,
    NORMAL,
    SHEAR,
    TANGENT_A,
    TANGENT_B,
    TANGENT_C,
    TANGENT_D,
    TRACE,
)
from vizdamage.solver.grid.slab import Block, Grid, Layout, aligned_zeros, staggered
from vizdamage.solver.grid.stencil import ahead, inside, store_forces, strain_at
from vizdamage.solver.grid.tensors import (
    Tensor,
    add,
    contract,
    deviator_of,
    load_tensor,
    scale_and_shift,
    store_tensor,
    totals,
    trace_of,
)

TANGENT_ROWS = NORMAL + 5


@formula
def _slot(layout: Layout, block: Block, start: int) -> int:
    """Where the stress of the plane at `start` is kept. Slot 0 is for the plane before the slab."""
    done = (start - block.first) // layout.plane
    return WIDTH + layout.plane * (1 + 3 * block.thread + (0 if done == 0 else 1 + done % 2))


@voxel_kernel
def _last_slot(layout: Layout, share: Block) -> int:
    return _slot(layout, share, share.stop - layout.plane)


@voxel_kernel
def _join(
    layout: Layout, stress: np.ndarray, previous: int, force: np.ndarray, scale: float, block: Block
) -> None:
    store_forces(layout, stress, _slot(layout, block, block.first), previous, force, block.first, scale)


class StressPlanes:
    """Room for the planes of stress that each thread keeps."""

    def __init__(self, grid: Grid, dtype: Any) -> None:
        self._grid = grid
        self.stress = aligned_zeros(
            (6, staggered(WIDTH + grid.layout.plane * (1 + 3 * grid.pool.size))), dtype
        )
        self._previous = [WIDTH, *(_last_slot(grid.layout, share) for share in grid.shares)]

    def exchange(self) -> None:
        """Call this between the sweep and `join`."""
        self._grid.pass_plane(self.stress, self._previous[-1], WIDTH, +1)

    def join(self, force: np.ndarray, scale: float, block: Block) -> None:
        if block.start == block.first:
            _join(self._grid.layout, self.stress, self._previous[block.thread], force, scale, block)


@voxel_kernel
def split_trial_strain(
    layout: Layout,
    elastic: np.ndarray,
    displacement: np.ndarray,
    mean: Tensor,
    response: np.ndarray,
    tangent: np.ndarray,
    block: Block,
) -> None:
    """Store the trace of the trial elastic strain, and the norm and direction of its deviator."""
    for start in range(block.start, block.stop, layout.plane):
        for line in range(layout.lines):
            for x in range(0, layout.nx, WIDTH):
                place = ahead(layout, start, line, x)
                voxel = place.position
                trial = add(load_tensor(elastic, voxel), strain_at(layout, displacement, mean, place))
                deviator = deviator_of(trial)
                norm = sqrt(contract(deviator, deviator))
                inverse = where(norm > 0.0, 1.0 / norm, 0.0)
                store(response, (TRACE, voxel), trace_of(trial))
                store(response, (DEVIATOR, voxel), norm)
                store(tangent, (NORMAL, voxel), inverse * deviator[0])
                store(tangent, (NORMAL + 1, voxel), inverse * deviator[1])
                store(tangent, (NORMAL + 2, voxel), inverse * deviator[3])
                store(tangent, (NORMAL + 3, voxel), inverse * deviator[4])
                store(tangent, (NORMAL + 4, voxel), inverse * deviator[5])


@voxel_kernel
def sweep_stress(
    layout: Layout,
    elastic: np.ndarray,
    displacement: np.ndarray,
    mean: Tensor,
    response: np.ndarray,
    tangent: np.ndarray,
    planes: np.ndarray,
    force: np.ndarray,
    scale: float,
    block: Block,
) -> tuple[float, ...]:
    """Nodal forces of the returned stress. Sums σ, σ : σ, and the tangent's isotropic K and 2μ."""
    zero = spread(0.0)
    sums, squares, bulk, shear = (zero, zero, zero, zero, zero, zero), zero, zero, zero
    for start in range(block.start, block.stop, layout.plane):
        slot = _slot(layout, block, start)
        for line in range(layout.lines):
            for x in range(0, layout.nx, WIDTH):
                place = ahead(layout, start, line, x)
                voxel = place.position
                trial = add(load_tensor(elastic, voxel), strain_at(layout, displacement, mean, place))
                secant = load(response, (SHEAR, voxel)) * load(response, (DEVIATOR, voxel))
                pressure = load(response, (BULK, voxel)) * load(response, (TRACE, voxel))
                stress = scale_and_shift(secant, deviator_of(trial), pressure)
                store_tensor(planes, slot + voxel - start, stress)
                sums = add(sums, stress)
                squares += contract(stress, stress)
                bulk += load(tangent, (TANGENT_A, voxel))
                shear += load(tangent, (TANGENT_B, voxel)) + 0.2 * load(tangent, (TANGENT_C, voxel))
        if start > block.first:
            store_forces(
                layout, planes, slot, _slot(layout, block, start - layout.plane), force, start, scale
            )
    xx, yy, zz, xy, yz, xz = totals(sums)
    return xx, yy, zz, xy, yz, xz, total(squares), total(bulk), total(shear)


@formula
def _tangent_times(tangent: np.ndarray, voxel: int, strain: Tensor, damping: float) -> Tensor:
    """(a I⊗I + b I_dev + c n⊗n + d (n⊗I + I⊗n)) : ε, stiffened in all directions by `damping` times b."""
    secant = load(tangent, (TANGENT_B, voxel))
    a, b = load(tangent, (TANGENT_A, voxel)) + damping * secant, (1.0 + damping) * secant
    c, d = load(tangent, (TANGENT_C, voxel)), load(tangent, (TANGENT_D, voxel))
    xx, yy = load(tangent, (NORMAL, voxel)), load(tangent, (NORMAL + 1, voxel))
    xy, yz = load(tangent, (NORMAL + 2, voxel)), load(tangent, (NORMAL + 3, voxel))
    xz = load(tangent, (NORMAL + 4, voxel))
    normal = (xx, yy, -(xx + yy), xy, yz, xz)
    trace, along = trace_of(strain), contract(normal, strain)
    flow = c * along + d * trace
    isotropic = scale_and_shift(b, strain, (a - b * (1.0 / 3.0)) * trace + d * along)
    return add(isotropic, (flow * xx, flow * yy, flow * normal[2], flow * xy, flow * yz, flow * xz))


@voxel_kernel
def sweep_tangent(
    layout: Layout,
    tangent: np.ndarray,
    displacement: np.ndarray,
    mean: Tensor,
    damping: float,
    planes: np.ndarray,
    force: np.ndarray,
    block: Block,
) -> tuple[float, ...]:
    """Nodal forces of the tangent's stress, in float32. Sums σ and σ : ε."""
    sums, energy = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0
    zero = spread(np.float32(0.0))
    for start in range(block.start, block.stop, layout.plane):
        slot = _slot(layout, block, start)
        plane_sums, plane_energy = (zero, zero, zero, zero, zero, zero), zero
        for line in range(layout.lines):
            for x in range(0, layout.nx, WIDTH):
                place = ahead(layout, start, line, x)
                strain = strain_at(layout, displacement, mean, place)
                stress = _tangent_times(tangent, place.position, strain, damping)
                store_tensor(planes, slot + place.position - start, stress)
                plane_sums = add(plane_sums, stress)
                plane_energy += contract(stress, strain)
        sums, energy = add(sums, totals(plane_sums)), energy + total(plane_energy)
        if start > block.first:
            store_forces(layout, planes, slot, _slot(layout, block, start - layout.plane), force, start, 1.0)
    return sums[0], sums[1], sums[2], sums[3], sums[4], sums[5], energy


@voxel_kernel
def keep_elastic_strain(
    layout: Layout,
    elastic: np.ndarray,
    displacement: np.ndarray,
    mean: Tensor,
    response: np.ndarray,
    block: Block,
) -> None:
    """Replace the elastic strain of the increment's start by the returned one."""
    for start in range(block.start, block.stop, layout.plane):
        for line in range(layout.lines):
            for x in range(0, layout.nx, WIDTH):
                place = ahead(layout, start, line, x)
                voxel, real = place.position, inside(layout, x)
                trial = add(load_tensor(elastic, voxel), strain_at(layout, displacement, mean, place))
                retained = where(real, load(response, (DEVIATOR, voxel)), 0.0)
                third = where(real, load(response, (TRACE, voxel)) * (1.0 / 3.0), 0.0)
                store_tensor(elastic, voxel, scale_and_shift(retained, deviator_of(trial), third))


@voxel_kernel
def store_strain(
    layout: Layout, displacement: np.ndarray, mean: Tensor, out: np.ndarray, start: int, stop: int
) -> None:
    for first in range(start, stop, layout.plane):
        for line in range(layout.lines):
            for x in range(0, layout.nx, WIDTH):
                place = ahead(layout, first, line, x)
                store_tensor(out, place.position, strain_at(layout, displacement, mean, place))
