"""What to tell the user when an increment cannot be solved."""

import numpy as np

from vizdamage.case import Case
from vizdamage.case.loads import COMPONENTS
from vizdamage.solver.mechanics.cell import Cell
from vizdamage.solver.mechanics.control import Control
from vizdamage.solver.nonconvergence import DAMAGE, INSIDE_OUT, LIMIT_LOAD, NotConverged
from vizdamage.solver.stepping.load_path import LoadPath


def explain(failure: NotConverged, case: Case, cell: Cell, path: LoadPath, control: Control) -> str:
    """Call this while the cell still holds the failed attempt."""
    stress = cell.stress * cell.stress_unit
    where = _trouble_spot(case, cell, failure.equation)
    stop = path.ends[path.step].target * cell.stress_unit
    loaded = control.stressed & (not control.is_deformation)
    if loaded.any() and (
        failure.equation == LIMIT_LOAD or control.free[COMPONENTS.index(case.driven_component)]
    ):
        k = int(np.argmax(abs(control.target) * loaded))
        return (
            f"[[load]] {path.step + 1} asks for a stress beyond the limit load: no equilibrium was found "
            f"past stress_{COMPONENTS[k]} = {stress[k]:.6g} (strain {cell.strain[k]:.6g}), on the way to "
            f"{stop[k]:.6g}. The cell gives way {where}. Ask for less stress, or prescribe the strain to go "
            "past the peak."
        )
    if control.ratio.any() and failure.equation == LIMIT_LOAD:
        return f"[[load]] {path.step + 1}: {_tied_limit(cell, control)} It gives way {where}."
    k = COMPONENTS.index(case.driven_component)
    advice = "Try a larger [solver] max_iterations or tolerance, or a smaller min_step, then resume."
    if failure.equation == INSIDE_OUT:
        advice = (
            "The grid is too distorted there to go on. End the load before this, or set stop_stress_fraction."
        )
    if control.ratio.any():
        advice += (
            " With stress_ratio there may be no equilibrium left: once the cell is at its limit load "
            "in a tied direction, the driven strain cannot rise. Drive that direction instead."
        )
    return (
        f"no convergence in {failure.equation} after strain_{COMPONENTS[k]} = {cell.strain[k]:.6g}, "
        f"stress_{COMPONENTS[k]} = {stress[k]:.6g} ([[load]] {path.step + 1}), even at the least step. "
        f"It is worst {where}. {advice}"
    )


def _tied_limit(cell: Cell, control: Control) -> str:
    """Name the tied strain that runs away, and the same ratios with that one driven."""
    k = int(np.argmax(cell.strain_change * control.ratio * np.sign(cell.stress[control.driven])))
    k = k if control.ratio[k] else int(np.argmax(abs(control.ratio)))
    driven, tied = COMPONENTS[control.driven], COMPONENTS[k]
    ratios = (control.ratio + np.eye(6)[control.driven]) / control.ratio[k]
    others = ", ".join(f"{COMPONENTS[i]} = {ratios[i]:.6g}" for i in np.flatnonzero(ratios) if i != k)
    return (
        f"the cell is at its limit load in a tied direction. Past strain_{driven} = "
        f"{cell.strain[control.driven]:.6g} there is no equilibrium, since strain_{tied} runs away at "
        f"stress_{tied} = {cell.stress[k] * cell.stress_unit:.6g}. To follow it, drive strain {tied} with "
        f"stress_ratio = {{ {others} }}."
    )


def _trouble_spot(case: Case, cell: Cell, equation: str) -> str:
    """The voxel whose damage is furthest from settled or, for other equations, that deforms most."""
    grid = cell.grid
    with np.errstate(all="ignore"):
        if equation == DAMAGE:
            size = abs(grid.voxels_of(cell.mismatch)[0])
        else:
            size = np.square(cell.linear_strain_change()).sum(axis=0)
    phases = grid.voxels_of(cell.phase)[0]
    solid = np.array([phase.material.stiffness > 0.0 for phase in case.phases])[phases]
    size = np.where(solid, np.nan_to_num(size, nan=np.inf), -1.0)
    plane, *rest = index = np.unravel_index(size.argmax(), size.shape)
    own = float(size[index]), [int(i) for i in (*rest[::-1], plane + grid.slab.start)], int(phases[index])
    _, voxel, phase = max(grid.comm.gather(own))
    position = ", ".join(
        f"{(i + 0.5) * edge * grid.unit:.4g}" for i, edge in zip(voxel, grid.spacing, strict=True)
    )
    return f"at voxel {voxel} (position {position}) in phase {case.phases[phase].name!r}"
