"""The particles of a cell."""

from collections.abc import Sequence

import numpy as np

from vizdamage.analysis.core.periodic import arrange
from vizdamage.plotting import geometry, style
from vizdamage.plotting.scene import Layer, Scene

PARTICLE_OPACITY = 0.28


class PhaseView:
    """The phase of each voxel, and those phases that are drawn as particles.

    Attributes:
        groups: The label, the colour and the phases of each set that is drawn as one.
    """

    def __init__(
        self, phase: np.ndarray, spacing: np.ndarray, names: Sequence[str], particles: list[int]
    ) -> None:
        self.phase, self.spacing = phase, spacing
        sets = [(names[index], [index]) for index in particles]
        if len(sets) > len(style.PHASES):
            sets = [(f"{len(particles)} other phases", particles)]
        self.groups = [
            (label, colour, members) for (label, members), colour in zip(sets, style.PHASES, strict=False)
        ]
        self._meshed: tuple[object, list[Layer]] = (None, [])

    def add_to(
        self,
        scene: Scene,
        shift: tuple[int, ...] = (0, 0, 0),
        tiles: int = 1,
        opacity: float = PARTICLE_OPACITY,
    ) -> None:
        """Draw the particles in a 3D scene. Their surfaces are kept for the next call."""
        if self._meshed[0] != (shift, tiles, opacity):
            phase = arrange(self.phase, shift, (tiles,) * 3)
            layers = [
                geometry.body(
                    f"phase {at}", np.isin(phase, members), self.spacing, colour=colour, opacity=opacity
                )
                for at, (_, colour, members) in enumerate(self.groups)
            ]
            self._meshed = ((shift, tiles, opacity), layers)
        for (label, _, _), layer in zip(self.groups, self._meshed[1], strict=True):
            scene.add(layer, label)

    def scene(self) -> Scene:
        """The microstructure alone."""
        flat = self.phase.shape[2] == 1
        scene = Scene(self.spacing * self.phase.shape * (1, 1, not flat), flat)
        if flat:
            scene.picture = np.full((*self.phase.shape[1::-1], 3), style.rgb(style.RULE))
            for label, colour, members in self.groups:
                scene.picture[np.isin(self.phase[:, :, 0].T, members)] = style.rgb(colour)
                scene.legend.append((label, colour))
        else:
            self.add_to(scene, opacity=1.0)
        scene.add(geometry.box(scene.size))
        return scene
