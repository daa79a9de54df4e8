"""One image of one run, with the options applied: the raw material of a scene."""

from functools import cached_property

import numpy as np

from vizdamage.analysis.core.periodic import arrange
from vizdamage.analysis.core.voxels import RELATIVE_DAMAGE, reaches
from vizdamage.analysis.gathering import GATHERING_SHARE, gathering_level
from vizdamage.analysis.profiles import Profile, sample_line
from vizdamage.errors import InputError
from vizdamage.plotting import geometry, style
from vizdamage.plotting.drawn_run import DrawnRun
from vizdamage.plotting.options import AXES, SceneOptions
from vizdamage.plotting.scene import ColourBar, Layer

MAX_SHOWN_VOXELS = 2**25
_NESTED_COLOURS = (0.9, 0.7, 0.46)


class DrawnImage:
    """Arrays are those of the plain cell; `arranged` shifts and tiles them."""

    def __init__(self, drawn_run: DrawnRun, index: int, options: SceneOptions, bar: ColourBar) -> None:
        self.drawn_run, self.options, self.bar = drawn_run, options, bar
        self.field = str(options.field)
        self.number = int(drawn_run.numbers[index])
        if (
            options.tiles > 1
            and drawn_run.grid.prod() * options.tiles ** len(drawn_run.run.grid) > MAX_SHOWN_VOXELS
        ):
            raise InputError(f"{options.tiles} tiles make more than {MAX_SHOWN_VOXELS:,} voxels; use fewer")
        self.voxels, self.values = drawn_run.read(index, self.field)
        self.shift = drawn_run.focus.shift if options.centre and drawn_run.focus else (0, 0, 0)

    def arranged(self, array: np.ndarray) -> np.ndarray:
        return arrange(array, self.shift, (self.options.tiles,) * 3)

    @cached_property
    def failed(self) -> np.ndarray:
        return self.voxels.mask()

    @property
    def cap_label(self) -> str:
        """Such as "D = 0.99"."""
        return ", ".join(
            f"{style.field_symbol(name)} = {' or '.join(map(style.number, np.unique(caps[caps > 0])))}"
            for name, caps in self.drawn_run.caps.items()
        )

    def level_label(self, level: float, field: str | None = None) -> str:
        return f"{style.field_symbol(field or self.field)} ≥ {style.number(level, 3)}"

    def lacking(self, field: str) -> np.ndarray:
        """For each phase, whether this is a damage field that the phase does not have."""
        caps = [caps for name, caps in self.drawn_run.caps.items() if field in (name, RELATIVE_DAMAGE)]
        return (
            np.all(np.equal(caps, 0), axis=0) if caps else np.zeros(len(self.drawn_run.run.phase_names), bool)
        )

    def colours(self, values: np.ndarray, phase: np.ndarray) -> np.ndarray:
        """The field's colours on a cut; grey in phases that do not have it."""
        colours = self.bar.colours(values)
        colours[self.lacking(self.field)[phase]] = style.rgb(style.NO_VALUE)
        return colours

    def grey_legend(self) -> list[tuple[str, str]]:
        names = [self.drawn_run.run.phase_names[at] for at in np.flatnonzero(self.lacking(self.field))]
        return (
            [(", ".join(names) if len(names) < 3 else "Phases without damage", style.NO_VALUE)]
            if names
            else []
        )

    @cached_property
    def gathering(self) -> tuple[np.ndarray, str] | None:
        """The most damaged voxels and their label; None if damage is even, or if they have all failed."""
        field = self.drawn_run.damage_field
        if not self.drawn_run.caps or np.count_nonzero(self.failed) >= GATHERING_SHARE * self.failed.size:
            return None
        damage = self.voxels[field]
        level = gathering_level(damage.T[~self.lacking(field)[self.voxels["phase"].T]])
        if level is None:
            return None
        mask = reaches(damage, level)
        return (mask, self.level_label(level, field)) if (mask > self.failed).any() else None

    def crack_headline(self) -> str:
        if self.failed.any():
            return f"The crack, where {self.cap_label}"
        if self.gathering:
            return "No crack yet: damage is gathering here"
        if not self.drawn_run.caps:
            return "This run has no damage model"
        return "Damage is even so far" if self.voxels[self.drawn_run.damage_field].any() else "No damage yet"

    def nested_levels(self) -> list[tuple[np.ndarray, str, str]]:
        """Masks from the outermost in, with their labels and colours."""
        outer = self.options.level or 0.0
        top = self.bar.high if self.drawn_run.is_damage(self.field) else (outer + 2 * self.bar.high) / 3
        levels = np.linspace(outer, max(top, outer), len(_NESTED_COLOURS))
        return [
            (reaches(self.values, level), self.level_label(level), style.map_colour("inferno", share))
            for level, share in zip(levels, _NESTED_COLOURS, strict=True)
        ]

    def failures(self) -> tuple[np.ndarray, np.ndarray]:
        """The voxels that have failed by now, and the strain at which each did."""
        found = self.drawn_run.failure_map
        return (found["failed"] > 0) & (found["failure_increment"] <= self.number), found["failure_strain"]

    def cut_index(self, axis: int) -> int:
        """The layer of voxels at the chosen position, after shifting and tiling."""
        count = int(self.drawn_run.grid[axis]) * self.options.tiles
        return min(int(self.options.point[axis] * count), count - 1)

    @cached_property
    def profile(self) -> Profile:
        voxels, axis = self.voxels, self.options.axis
        if axis is None and self.drawn_run.focus:
            start, end = self.drawn_run.focus.line
        elif axis == "z" and self.drawn_run.flat:
            raise InputError("a 2D run has no profile along z")
        else:
            along = AXES.index(axis or "x")
            voxel = (
                np.minimum(np.multiply(self.options.point, voxels.grid).astype(int), self.drawn_run.grid - 1)
                + 0.5
            )
            voxel[along] = 0
            start = (voxel - self.shift) * voxels.spacing
            end = start + np.eye(3)[along] * voxels.size
        array, component = self.drawn_run.fields[self.field]
        line = sample_line(voxels, array, start, end)
        values = line.values if component is None else line.values[:, component]
        return Profile(self.field, line.distance, values, start, end)

    def profile_line(self, colour: str) -> Layer:
        moved = self.shift * self.voxels.spacing
        segments = geometry.wrapped_line(
            self.profile.start + moved, self.profile.end + moved, self.voxels.size
        )
        return geometry.lines("profile", segments / self.drawn_run.length, colour=colour, width=3)
