"""The values that follow a header: bare, in text, or packed by gzip, bzip2, xz or zlib."""

import bz2
import gzip
import lzma
import math
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from vizdamage.errors import InputError
from vizdamage.microstructure.checks import by
from vizdamage.microstructure.readers.image import check_declared
from vizdamage.microstructure.volume import Volume
from vizdamage.parallel import resources
from vizdamage.text.decoding import decode, file_size
from vizdamage.text.numerals import parse_numbers

OPENERS: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}


def is_packed(path: Path) -> bool:
    return path.suffix.lower() in OPENERS


def unpacked(path: Path, most: int) -> bytes:
    """Up to `most` bytes and one more, so that a longer file shows. A shorter one has its checksum tested."""
    with OPENERS.get(path.suffix.lower(), open)(path, "rb") as stream:
        content: bytes = stream.read(most + 1)
    return content


def inflated(path: Path, packed: bytes, needed: int) -> bytes:
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)
    content = inflater.decompress(packed, needed + 1)
    if len(content) != needed or not inflater.eof:
        raise InputError(f"{path} is cut off, or does not unpack to the {needed:,} bytes declared")
    return content


def stored_values(path: Path, dtype: np.dtype, shape: Sequence[int], offset: int) -> np.ndarray | Volume:
    """Values with x running fastest, from `offset` on. A file that is not packed is read only on demand."""
    check_declared(path, shape, dtype.itemsize, mapped=not is_packed(path))
    count = math.prod(shape)
    needed = offset + count * dtype.itemsize
    if not 0 <= offset <= (1 << 28 if is_packed(path) else file_size(path)):
        raise InputError(f"{path} is cut off or damaged: it declares a header of {offset:,} bytes")
    content = unpacked(path, needed) if is_packed(path) else None
    if (length := file_size(path) if content is None else len(content)) < needed:
        raise InputError(
            f"{path} is cut off: {by(shape)} voxels need {needed:,} bytes, and it has {length:,}"
        )
    if content is None:
        return Volume.mapped(path, dtype, shape, offset)
    return np.frombuffer(content, dtype, count, offset).reshape(shape, order="F")


def text_values(path: Path, content: bytes, count: int) -> np.ndarray:
    """Exactly `count` numbers with white space between them."""
    resources.require_memory(40 * len(content), f"the numbers in {path}")
    values = parse_numbers(decode(content, path, warn=False).split())
    if len(values) != count:
        raise InputError(f"{path} has {len(values):,} values, but its header declares {count:,}")
    return values
