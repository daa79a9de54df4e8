"""The files that the viewer hands out."""

import io
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyvista as pv
from PIL import Image

from vizdamage.analysis.core.surfaces import surface
from vizdamage.analysis.core.voxels import reaches
from vizdamage.errors import InputError
from vizdamage.plotting.charts import stress_strain
from vizdamage.plotting.comparison import Comparison
from vizdamage.plotting.drawn_run import DrawnRun
from vizdamage.plotting.frames import describe
from vizdamage.plotting.options import SceneOptions
from vizdamage.plotting.scene import Camera

MESH_FORMATS = ("vtp", "stl")
_PICTURE_SIZE = (2000, 1040)


def picture(
    comparison: Comparison, step: int, options: SceneOptions, camera: Camera, views: Sequence[bytes | None]
) -> bytes:
    """The layout of `render` around the browser's own 3D views, so the server needs no OpenGL."""
    from vizdamage.plotting.figure import compose

    def paint(at: int, _size: tuple[int, int]) -> np.ndarray:
        view = views[at]
        return np.asarray(Image.open(io.BytesIO(view), formats=["PNG"])) if view else np.zeros((1, 1, 4))

    image = compose(
        describe(comparison, step, options), stress_strain(comparison), paint, camera, _PICTURE_SIZE
    )
    file = io.BytesIO()
    Image.fromarray(image).save(file, "PNG")
    return file.getvalue()


def crack_mesh(drawn_run: DrawnRun, index: int, options: SceneOptions, kind: str) -> bytes:
    """The closed surface in the cell's own units and place: not shifted, tiled or smoothed."""
    if options.scene == "crack" and options.level is not None:
        voxels, values = drawn_run.read(index, str(options.field))
        mesh = pv.PolyData(surface(reaches(values, options.level), voxels.spacing, voxels.origin))
    else:
        mesh = drawn_run.run[index].crack()
    if not mesh.n_cells:
        raise InputError(f"{drawn_run.name} has no crack at increment {drawn_run.numbers[index]}")
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, f"crack.{kind}")
        mesh.save(path)
        return path.read_bytes()
