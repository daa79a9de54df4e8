"""NIfTI-1 and NIfTI-2, in one file or as a pair of .hdr and .img, and their forerunner Analyze."""

import io
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from vizdamage.errors import InputError
from vizdamage.microstructure.checks import by
from vizdamage.microstructure.readers.binary import stored_values, unpacked
from vizdamage.microstructure.readers.image import Image, check_numeric, in_unit, warn_if_turned
from vizdamage.microstructure.volume import Volume
from vizdamage.text.decoding import find_file

_HEADERS: tuple[Any, ...] = (nibabel.Nifti2Header, nibabel.Nifti1Header, nibabel.AnalyzeHeader)


def read(path: Path) -> Image:
    start = unpacked(path, nibabel.Nifti2Header.sizeof_hdr)
    kind = next((kind for kind in _HEADERS if kind.may_contain_header(start)), None)
    if kind is None:
        raise ValueError("it does not begin with such a header")
    # Unchecked, since nibabel's checks put 1 in the place of a voxel size that is not stated.
    header = kind.from_fileobj(io.BytesIO(start[: kind.sizeof_hdr]), check=False)
    shape, dtype = header.get_data_shape(), header.get_data_dtype()
    check_numeric(path, dtype)
    if len(shape) < 2 or set(shape[3:]) - {1}:
        raise InputError(f"{path} holds {by(shape)} values: save one volume by itself")
    data, offset = path, header.get_data_offset()
    if path.suffix.lower() == ".hdr":
        data = find_file(path.parent, f"{path.stem}.img")
    else:
        offset = max(offset, kind.sizeof_hdr + 4)
    values = Volume.of(stored_values(data, dtype, shape[:3], offset))
    slope, intercept = header.get_slope_inter()
    if slope is not None and (slope, intercept or 0) != (1, 0):
        values = values.filtered(lambda stored: stored * np.float64(slope) + (intercept or 0), np.float64)

    unit = ""
    if isinstance(header, nibabel.Nifti1Header):
        unit = header.get_xyzt_units()[0]
        # Axes that only point the other way are the format's convention, and not worth a warning.
        if (header["sform_code"] or header["qform_code"]) and header["pixdim"][1:4].all():
            steps = np.abs(header.get_best_affine()[:3, :3])
            warn_if_turned(path, (steps / np.linalg.norm(steps, axis=0)).ravel().tolist())
    return Image.with_spacing(values, in_unit(header["pixdim"][1:4], unit), is_scan=True)
