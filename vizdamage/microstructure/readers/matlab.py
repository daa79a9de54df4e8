"""MATLAB's .mat files. The first index of a variable is x."""

from pathlib import Path

import h5py
import scipy.io

from vizdamage.microstructure.readers import hdf5
from vizdamage.microstructure.readers.image import Image, check_declared, check_numeric, choose_array

_BYTES = {"double": 8, "single": 4, "logical": 1} | {
    f"{sign}int{bits}": bits // 8 for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def read(path: Path, array: str | None = None) -> Image:
    if h5py.is_hdf5(path):  # Version 7.3 stores the indices in reverse, as that reader expects.
        return hdf5.read(path, array)
    with path.open("rb") as file:
        grids = {
            name: (shape, _BYTES[kind])
            for name, shape, kind in scipy.io.whosmat(file)
            if kind in _BYTES and len(shape) in (2, 3) and min(shape[:2]) > 1
        }
        volumes = [name for name, (shape, _) in grids.items() if len(shape) == 3]
        name = choose_array(path, volumes if volumes and array is None else grids, array)
        check_declared(path, *grids[name])
        values = scipy.io.loadmat(file, variable_names=[name])[name]
    check_numeric(path, values.dtype)
    return Image(values, array=name)
