"""MRC, as electron tomography and IMOD write it. Its lengths are in ångströms."""

from pathlib import Path

import mrcfile
import numpy as np
from mrcfile.utils import data_dtype_from_header

from vizdamage.microstructure.readers.binary import stored_values
from vizdamage.microstructure.readers.image import Image, check_numeric, in_unit
from vizdamage.microstructure.volume import Volume

# IMOD marks its files, and then says in a flag whether bytes have a sign.
_IMOD_STAMP, _IMOD_PLACE = 1146047817, 152


def read(path: Path) -> Image:
    # Many microscopes leave out the format's mark, which only a permissive reading allows.
    with mrcfile.open(path, header_only=True, permissive=True) as file:
        header = file.header
    dtype = data_dtype_from_header(header)
    check_numeric(path, dtype)
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, _IMOD_PLACE)
    if dtype == np.int8 and stamp == _IMOD_STAMP and not flags & 1:
        dtype = np.dtype(np.uint8)
    shape = [int(header.nx), int(header.ny), int(header.nz)]
    values = Volume.of(stored_values(path, dtype, shape, header.nbytes + int(header.nsymbt)))
    axes = [int(header.mapc), int(header.mapr), int(header.maps)]
    if sorted(axes) == [1, 2, 3]:
        values = values.transposed(np.argsort(axes).tolist())
    counts = header.mx, header.my, header.mz
    edges = [
        np.float32(length / count) if count > 0 else None
        for length, count in zip(header.cella.item(), counts, strict=True)
    ]
    return Image.with_spacing(values, in_unit(edges, "Å"), is_scan=True)
