"""One reader for each format. Each module has `read(path, **options) -> Image`."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from vizdamage.errors import InputError, InputWarning
from vizdamage.microstructure.readers.image import Image
from vizdamage.text.decoding import file_size


@dataclass(frozen=True)
class Reader:
    module: str
    format: str
    suffixes: tuple[str, ...]
    options: tuple[str, ...] = ("array",)

    def read(self, path: Path, **options: Any) -> Image:
        if not isinstance(options.get("array", ""), str):
            raise InputError(f"array = {options['array']!r:.60} is not allowed: it must be a name, in quotes")
        module = import_module(f"{__name__}.{self.module}")
        with reading(path, self.format):
            return module.read(path, **options)


_RAW = Reader("raw", "raw", (".raw", ".bin", ".vol", ".img"), ("shape", "dtype", "offset"))
_SLICES = Reader("slices", "picture", ())
_READERS = (
    Reader("vtk_xml", "VTK", (".vti", ".vtr")),
    Reader("vtk_legacy", "VTK", (".vtk",)),
    Reader("geom", "DAMASK geometry", (".geom",), ()),
    Reader("hdf5", "HDF5", (".h5", ".hdf5", ".hdf", ".dream3d")),
    Reader("tiff", "TIFF", (".tif", ".tiff")),
    Reader("picture", "picture", (".png", ".bmp", ".jpg", ".jpeg")),
    Reader("metaimage", "MetaImage", (".mhd", ".mha")),
    Reader("npy", "NumPy", (".npy", ".npz")),
    _RAW,
)


def choose(path: Path, raw: bool = False) -> Reader:
    """The reader for a file's suffix. With `raw`, an unknown suffix means raw voxels."""
    if os.path.isdir(path):
        return _SLICES
    file_size(path)
    for reader in _READERS:
        if path.suffix.lower() in reader.suffixes:
            return reader
    if raw:
        return _RAW
    known = " ".join(suffix for reader in _READERS for suffix in reader.suffixes)
    raise InputError(
        f"cannot tell the format of {path} from its name. Images may end in {known}, sphere lists in .csv, "
        "and surfaces in .stl. For raw voxels, give shape and dtype"
    )


@contextmanager
def reading(path: Path, format: str) -> Iterator[None]:
    """Libraries meet a damaged file with errors of every type; users get one that names the file."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"(PIL|tifffile|h5py|numpy)\b")
            warnings.simplefilter("ignore", RuntimeWarning)
            yield
    except (InputError, InputWarning):
        raise
    except MemoryError:
        raise InputError(f"{path} declares more data than fits in memory") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path} is damaged, cut off or not in the {format} format: {cause}") from error
