"""Snapshots of the solver on disk, in one file whatever the number of ranks.

A file is a prefix (a signature, the header's length and CRC-32), a JSON header, and the arrays, raw and
one after the other. The header has a CRC-32 for each plane of the grid, so a rank checks only its own slab.
"""

import json
import math
import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from vizdamage.errors import InputError
from vizdamage.parallel.communicator import Communicator
from vizdamage.parallel.error_propagation import for_own_use, on_each, on_one
from vizdamage.results.files import ALONE, Piece, flush_to_disk, write_pieces
from vizdamage.results.layout import CHECKPOINTS
from vizdamage.results.record import FORMAT_VERSION, NewerFormatError, require_known_format
from vizdamage.solver.increment import Snapshot
from vizdamage.text.saving import remove_file

KEPT = 2
# A generous figure, for the warning about disk space.
BYTES_PER_VOXEL = 160

_SIGNATURE = b"vizdamage checkpoint\n"
_PREFIX = struct.Struct(f"<{len(_SIGNATURE)}sQI")


class DamagedCheckpointError(InputError):
    """The file is not as it was written."""


def save_checkpoint(
    folder: Path, number: int, snapshot: Snapshot, comm: Communicator = ALONE, durable: bool = True
) -> None:
    arrays = {name: snapshot.arrays[name] for name in sorted(snapshot.arrays)}
    by_rank = on_each(comm, lambda: _checksums(arrays.values()))
    checksums = [checksum for own in by_rank for checksum in own]
    first_plane = sum(map(len, by_rank[: comm.rank]))
    description = {
        "format_version": FORMAT_VERSION,
        "increment": number,
        "values": snapshot.values,
        "arrays": [
            {"name": name, "type": array.dtype.str, "shape": [len(checksums), *array.shape[1:]]}
            for name, array in arrays.items()
        ],
        "checksums": checksums,
    }
    header = on_one(comm, lambda: json.dumps(description).encode())

    pieces: list[Piece] = []
    if comm.rank == 0:
        pieces.append((0, [_PREFIX.pack(_SIGNATURE, len(header), zlib.crc32(header)), header]))
    offset = _PREFIX.size + len(header)
    for array in arrays.values():
        plane_bytes = array.itemsize * math.prod(array.shape[1:])
        pieces.append((offset + first_plane * plane_bytes, _planes(array)))
        offset += len(checksums) * plane_bytes
    write_pieces(folder / CHECKPOINTS.name(number), pieces, comm, durable)
    if durable:
        on_one(comm, lambda: flush_to_disk(folder / CHECKPOINTS.subfolder))


def remove_old_checkpoints(folder: Path, spare: int | None = None) -> None:
    for number, path in list(CHECKPOINTS.find(folder).items())[:-KEPT]:
        if number != spare:
            remove_file(path)


def load_checkpoint(folder: Path, number: int, comm: Communicator = ALONE) -> Snapshot:
    """This rank's slab of a checkpoint. Damage to any slab raises on every rank."""
    path = folder / CHECKPOINTS.name(number)

    def read() -> Snapshot:
        try:
            return _read(path, number, comm)
        except NewerFormatError:
            raise
        except PermissionError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except (OSError, ValueError, TypeError, LookupError, struct.error) as error:
            raise DamagedCheckpointError(f"{CHECKPOINTS.name(number)} is damaged ({error})") from None

    return for_own_use(comm, read)


def _read(path: Path, number: int, comm: Communicator) -> Snapshot:
    size = path.stat().st_size
    with path.open("rb") as file:
        signature, length, checksum = _PREFIX.unpack(file.read(_PREFIX.size))
        if signature != _SIGNATURE or length > size or zlib.crc32(text := file.read(length)) != checksum:
            raise ValueError("its header fails the checksum")
        header = json.loads(text)
        require_known_format(header["format_version"], path)
        if header["increment"] != number:
            raise ValueError(f"it holds increment {header['increment']}")

        planes = len(header["checksums"])
        slab = comm.share(planes)
        offset = file.tell()
        arrays = {}
        for entry in header["arrays"]:
            dtype, plane_shape = np.dtype(entry["type"]), entry["shape"][1:]
            plane_bytes = dtype.itemsize * math.prod(plane_shape)
            if dtype.kind not in "biufc" or offset + planes * plane_bytes > size:
                raise ValueError("it is cut short")
            file.seek(offset + slab.start * plane_bytes)
            array = np.empty((slab.stop - slab.start, *plane_shape), dtype)
            file.readinto(array.reshape(-1).view(np.uint8).data)
            arrays[entry["name"]] = array
            offset += planes * plane_bytes
    if _checksums(arrays.values()) != header["checksums"][slab]:
        raise ValueError("its arrays fail the checksum")
    return Snapshot(header["values"], arrays)


def _planes(array: np.ndarray) -> Iterator[memoryview]:
    """One at a time, so that an array that is a strided view is never copied whole."""
    return (np.ascontiguousarray(plane).data for plane in array)


def _checksums(arrays: Iterable[np.ndarray]) -> list[int]:
    checksums = []
    for planes in zip(*map(_planes, arrays), strict=True):
        checksum = 0
        for plane in planes:
            checksum = zlib.crc32(plane, checksum)
        checksums.append(checksum)
    return checksums
