"""Strain-based Galerkin equilibrium by Newton and conjugate gradients, nested in a staggered loop."""

import itertools

import numpy as np

from tests.paper_algorithm.materials import effective_porosity, evolve_damage, respond
from tests.paper_algorithm.operators import MANDEL, Grid, NotConverged, conjugate_gradients

COMPONENTS = ("xx", "yy", "zz", "xy", "yz", "xz")
NONLOCAL = {"lemaitre": ("e",), "gtn": ("e", "v")}


def part(state, where):
    return {name: field[..., where] for name, field in state.items() if name != "tangent"}


class PaperSolver:
    """`tables` is a case file's contents, without `stress_ratio`; `labels` is indexed [x, y, z] or [x, y].

    `tolerance` bounds the out-of-balance stress over the largest stress so far, the residual of each
    linear solve over its right-hand side, and the last change in a voxel's damage.
    """

    def __init__(self, tables, labels, size, tolerance=1e-4):
        self.grid, self.tolerance, self.loads = Grid(labels.shape, size), tolerance, tables["load"]
        self.scheme = tables.get("solver", {}).get("helmholtz", "faces")
        self.phases = [(phase, np.isin(labels, phase["labels"])) for phase in tables["phase"]]
        self.largest_stress, self.cg_iterations, self.cutbacks = 0.0, 0, 0
        self.state = {name: np.zeros(labels.shape) for name in ("e", "v", "e_bar", "v_bar", "damage")}
        self.state |= {name: np.zeros((6, *labels.shape)) for name in ("strain", "stress", "plastic")}
        self.state["tangent"] = np.zeros((6, 6, *labels.shape))
        for phase, where in self.phases:
            self.state["damage"][where] = phase.get("initial_porosity", 0.0)
        self.update_points(self.state)

    def update_points(self, new):
        for phase, where in self.phases:
            response = respond(phase, new["strain"][:, where], part(self.state, where), new["damage"][where])
            for name, field in response.items():
                new[name][..., where] = field

    def correct(self, new, residual, free):
        def operator(strain):
            return self.grid.project(np.einsum("ij...,j...->i...", new["tangent"], strain), free)

        correction, iterations = conjugate_gradients(operator, -residual, max(self.tolerance, 1e-6))
        self.cg_iterations += iterations
        new["strain"] += correction

    def equilibrate(self, new, target, free):
        for _ in range(30):
            self.update_points(new)
            residual = self.grid.project(new["stress"] - target, free)
            scale = max(self.largest_stress, np.linalg.norm(new["stress"]))
            if np.linalg.norm(residual) <= self.tolerance * scale:
                return
            self.correct(new, residual, free)
        raise NotConverged("Newton")

    def regularize(self, new):
        """Solve for the non-local fields and update the damage. Return its largest change."""
        before = new["damage"].copy()
        for model, variables in NONLOCAL.items():
            owners = [(phase, where) for phase, where in self.phases if phase["model"] == model]
            if not owners:
                continue
            owned = sum(where for _, where in owners) > 0
            open_to_flux = [
                (p, where) for p, where in self.phases if p["model"] == model or p["model"] not in NONLOCAL
            ]
            length = sum(phase.get("length", 0.0) * where for phase, where in open_to_flux)
            for name in variables:
                field = self.grid.helmholtz(new[name] * owned, length, self.scheme, self.tolerance / 100)
                new[name + "_bar"][owned] = field[owned]
            for phase, where in owners:
                new["damage"][where] = evolve_damage(phase, part(self.state, where), part(new, where))
        return abs(new["damage"] - before).max()

    def advance(self, goal, free):
        """One increment, to the mean stress `goal` where `free` and to the mean strain `goal` elsewhere."""
        new = {name: field.copy() for name, field in self.state.items()}
        column = (6,) + (1,) * len(self.grid.shape)
        target = (goal * free).reshape(column)
        jump = ((goal - self.mean("strain")) * ~free).reshape(column)
        new["strain"] += jump
        linearized = new["stress"] + np.einsum("ij...,j...->i...", new["tangent"], jump)
        self.correct(new, self.grid.project(linearized - target, free), free)
        settled = False
        for _ in range(500):
            self.equilibrate(new, target, free)
            if settled:
                self.state = new
                self.largest_stress = max(self.largest_stress, np.linalg.norm(new["stress"]))
                return
            settled = self.regularize(new) <= self.tolerance
        raise NotConverged("staggered loop")

    def advance_by_halves(self, start, goal, free, depth=0):
        try:
            with np.errstate(over="raise", invalid="raise"):
                self.advance(goal, free)
        except (NotConverged, FloatingPointError):
            if depth == 8:
                raise
            self.cutbacks += 1
            self.advance_by_halves(start, (start + goal) / 2, free, depth + 1)
            self.advance_by_halves((start + goal) / 2, goal, free, depth + 1)

    def mean(self, name):
        return self.state[name].reshape(6, -1).mean(axis=1)

    def increments(self):
        """Yield the arrays of each stated increment, named and laid out as in vizdamage."""
        plane = ("zz", "yz", "xz") if len(self.grid.shape) == 2 else ()
        for load in self.loads:
            strain, stress = load.get("strain", {}), load.get("stress", {})
            free = np.array([name in stress or name not in (*strain, *plane) for name in COMPONENTS])
            end = MANDEL * [(strain | stress).get(name, 0.0) for name in COMPONENTS]
            start = np.where(free, self.mean("stress"), self.mean("strain"))
            path = np.linspace(start, end, load["increments"] + 1)
            for before, goal in itertools.pairwise(path):
                self.advance_by_halves(before, goal, free)
                yield self.arrays()

    def arrays(self):
        state = self.state
        arrays = {"mean_strain": self.mean("strain") / MANDEL, "mean_stress": self.mean("stress") / MANDEL}
        for public, name in (("strain", "strain"), ("stress", "stress"), ("plastic_strain", "plastic")):
            arrays[public] = np.moveaxis(state[name], 0, -1) / MANDEL
        arrays |= {"plastic_strain_eq": state["e"], "plastic_strain_eq_nonlocal": state["e_bar"]}
        for phase, where in self.phases:
            own = {}
            if phase["model"] == "lemaitre":
                own = {"damage": state["damage"]}
            if phase["model"] == "gtn":
                own = {
                    "porosity": state["damage"],
                    "effective_porosity": effective_porosity(phase, state["damage"])[0],
                }
            arrays |= {name: arrays.get(name, 0) + field * where for name, field in own.items()}
        return arrays
