"""How much memory the solver needs, known before anything is allocated."""

import math

from vizdamage.case import Case
from vizdamage.case.output import OPTIONAL_FIELDS

# Iterations that Anderson mixing remembers. Five save 3% of the iterations, for 8% more memory.
ANDERSON_DEPTH = 3


def bytes_per_voxel(case: Case) -> float:
    """The peak for the solver's fields and an increment on its way to disk, with the grid's padding."""
    models = {type(phase.material) for phase in case.phases}
    grid = case.microstructure.grid
    axes, nonlocal_count = len(grid), sum(model.nonlocal_count for model in models)
    damaging = sum(model.nonlocal_count > 0 for model in models)

    doubles = 6 + 4 + 2 * axes  # elastic strain, response, displacement and its increment
    doubles += (
        sum(2 * len(model.state_names) + 3 * len(model.damage_names) for model in models) + 2 * nonlocal_count
    )
    singles = 9 + 4 * axes + 3 * (axes + nonlocal_count)  # tangent, CG, step and predictor
    singles += axes * any(load.stress_ratio for load in case.loads)
    if case.solver.kinematics == "finite":
        doubles, singles = doubles + 6, singles + 12  # trial strain; F⁻¹, volumes and pores
    if any(phase.material.breaks for phase in case.phases):
        singles += 16  # cuts, stresses, and the particles' voxels
    if damaging:
        doubles += 3 * (case.solver.helmholtz == "willot")
        singles += 3 + damaging + ANDERSON_DEPTH * (axes + nonlocal_count + 1)
    optional = sum(OPTIONAL_FIELDS[name] for name in case.output.fields)
    singles += 2 * (5 + damaging + optional) + (24 if optional else 0)
    padding = math.ceil(grid[0] / 8) * 8 / grid[0] * (grid[-1] + 2) / grid[-1]
    rest = 52  # phases, the arrays of bytes, planes of stress, and the writer's buffers
    rest += (24 + 4 * damaging) * (case.microstructure.shares is not None)
    return (8 * doubles + 4 * singles + rest) * padding
