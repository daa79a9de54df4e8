"""The arrays and figures that describe a converged state."""

from typing import Any

import numpy as np

from vizdamage.case import Case
from vizdamage.kernels.compiling import voxel_kernel
from vizdamage.kernels.lanes import WIDTH, largest, load, maximum, spread, sqrt, store, total, where
from vizdamage.materials.material import BULK, SHEAR
from vizdamage.solver.grid.tensors import contract, deviator_of, load_tensor, trace_of
from vizdamage.solver.mechanics.cell import Cell

# A purely hydrostatic stress has this triaxiality, not infinity.
MAX_TRIAXIALITY = 1e3


@voxel_kernel
def _invariants(
    elastic: np.ndarray, response: np.ndarray, unit: float, out: np.ndarray, start: int, stop: int
) -> None:
    """The von Mises stress and the triaxiality."""
    for i in range(start, stop, WIDTH):
        strain = load_tensor(elastic, i)
        deviator = deviator_of(strain)
        von_mises = load(response, (SHEAR, i)) * sqrt(1.5 * contract(deviator, deviator))
        mean = load(response, (BULK, i)) * trace_of(strain)
        bounded = maximum(von_mises, abs(mean) * (1.0 / MAX_TRIAXIALITY))
        store(out, (0, i), unit * von_mises)
        store(out, (1, i), where(bounded > 0.0, mean / bounded, 0.0))


class Describer:
    def __init__(self, case: Case, cell: Cell) -> None:
        self._cell, self._grid, self._wanted = cell, cell.grid, case.output.fields
        self._phase = self._voxels(cell.phase).astype(np.uint8 if len(case.phases) <= 256 else np.uint16)
        self._phase.flags.writeable = False
        self.caps: dict[str, np.ndarray] = {}
        for model_state in cell.damaging:
            caps = self.caps.setdefault(str(model_state.model.damage_field), np.zeros(len(case.phases)))
            for index, material in model_state.materials.items():
                caps[index] = material.failure_level

    def _voxels(self, field: np.ndarray, row: int = 0) -> np.ndarray:
        return self._grid.voxels_of(field)[row]

    def _sum(self, rows: list[np.ndarray]) -> np.ndarray:
        """Rows of different models as one float32 array."""
        views = [self._grid.voxels_of(row) for row in rows]
        result = views[0].astype(np.float32) if views else np.zeros(self._phase.shape, np.float32)
        for view in views[1:]:
            result += view
        return result

    def fields(self) -> dict[str, np.ndarray]:
        """Indexed [x, y, z], then by component."""
        cell, grid = self._cell, self._grid
        plastic = [model_state for model_state in cell.model_states if model_state.model.state_names]
        invariants = grid.field(2, np.float32)
        grid.each_share(_invariants, cell.elastic_strain, cell.response, cell.stress_unit, invariants)
        scalars = {
            "phase": self._phase,
            **{name: self._damage(name) for name in self.caps},
            "plastic_strain_eq": self._sum([model_state.old_state[0] for model_state in plastic]),
            "plastic_strain_eq_nonlocal": self._sum(
                [
                    (
                        model_state.old_nonlocal_state
                        if model_state.model.nonlocal_count
                        else model_state.old_state
                    )[0]
                    for model_state in plastic
                ]
            ),
            "von_mises": np.ascontiguousarray(self._voxels(invariants, 0)),
            "triaxiality": np.ascontiguousarray(self._voxels(invariants, 1)),
        }
        fields = {name: array.T for name, array in scalars.items()}
        for name in self._wanted:
            if name == "porosity":
                fields[name] = self._damage(name).T
            else:
                by_component = getattr(self, f"_{name}")()
                interleaved = np.ascontiguousarray(np.moveaxis(by_component, 0, -1), np.float32)
                fields[name] = np.moveaxis(interleaved.T, 0, -1)
        return fields

    def _damage(self, name: str) -> np.ndarray:
        return self._sum(
            [
                model_state.old_damage[model_state.model.damage_names.index(name)]
                for model_state in self._cell.damaging
                if name in model_state.model.damage_names
            ]
        )

    def _stress(self) -> np.ndarray:
        cell = self._cell
        elastic, bulk, shear = (
            self._grid.voxels_of(cell.elastic_strain),
            *(self._voxels(cell.response, row) for row in (BULK, SHEAR)),
        )
        stress = shear * elastic
        stress[:3] += (bulk - shear / 3.0) * elastic[:3].sum(axis=0)
        stress *= cell.stress_unit
        return stress

    def _strain(self) -> np.ndarray:
        return self._cell.strain_of(self._cell.displacement, self._cell.strain)

    def _plastic_strain(self) -> np.ndarray:
        strain = self._strain()
        strain -= self._grid.voxels_of(self._cell.elastic_strain)
        return strain * (
            self._sum(
                [
                    model_state.old_state[0]
                    for model_state in self._cell.model_states
                    if model_state.model.state_names
                ]
            )
            > 0
        )

    def _displacement(self) -> np.ndarray:
        """At voxel centres: the corners' mean fluctuation, plus the mean strain times the position."""
        cell, grid = self._cell, self._grid
        grid.fetch_next_plane(cell.displacement)
        nodes = grid.voxels_of(cell.displacement) + grid.voxels_of(cell.displacement[:, grid.layout.plane :])
        for axis in range(2, nodes.ndim):
            nodes += np.roll(nodes, -1, axis)
        result = np.zeros((3, *self._phase.shape))
        result[: len(nodes)] = nodes / 2 ** len(grid.counts)
        mean = cell.strain[[[0, 3, 5], [3, 1, 4], [5, 4, 2]]]
        if grid.flat:
            # Nothing varies along z, so the out-of-plane shear is all in the z displacement.
            mean[2, :2] *= 2.0
        for axis, edge in enumerate(grid.spacing):
            centres = (np.arange(grid.counts[axis]) + 0.5) * edge
            centres = centres[grid.slab] if axis + 1 == len(grid.counts) else centres
            result += mean[:, axis].reshape(3, *[1] * len(grid.counts)) * centres.reshape(-1, *[1] * axis)
        return result * grid.unit

    def damage_figures(self) -> dict[str, float]:
        """The largest and the mean damage, and the share of the cell that has failed."""
        sums = [(0.0, 0.0, 0.0)]
        for model_state in self._cell.damaging:
            for index, material in model_state.materials.items():
                sums += self._grid.each_share(
                    _damage_sums, model_state.old_damage, model_state.phase, index, material.failure_level
                )
        mean, failed = self._grid.mean([row[1:] for row in sums]).tolist()
        return {
            "damage_max": self._grid.comm.max(max(row[0] for row in sums)),
            "damage_mean": mean,
            "failed_fraction": failed,
        }


@voxel_kernel
def _damage_sums(
    damage: np.ndarray, phases: np.ndarray, phase: int, cap: float, start: int, stop: int
) -> Any:
    worst, sums, failed = spread(0.0), spread(0.0), spread(0.0)
    for i in range(start, stop, WIDTH):
        value = where(load(phases, (0, i)) == phase, load(damage, (len(damage) - 1, i)), 0.0)
        worst, sums = maximum(worst, value), sums + value
        failed += where(value >= cap * (1.0 - 1e-6), 1.0, 0.0)
    return largest(worst), total(sums), total(failed)
