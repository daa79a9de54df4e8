"""Check the table of block sizes before each compressed array. On a wrong one, VTK ends the process."""

import base64
from collections.abc import Mapping

import numpy as np

_LARGEST_PADDING = 1 << 26


def unpacked_bytes(content: bytes, start: int, is_base64: bool, root: Mapping[str, str]) -> int:
    """The size of the array at `start`, whose table is: blocks, block size, last block size, packed sizes."""
    order = ">" if root.get("byte_order") == "BigEndian" else "<"
    word = np.dtype(order + ("u8" if root.get("header_type") == "UInt64" else "u4"))

    def table(entries: int) -> list[int]:
        length = entries * word.itemsize
        stored = content[start : start + (4 * -(-length // 3) if is_base64 else length)]
        return np.frombuffer(
            base64.b64decode(stored, validate=True) if is_base64 else stored, word, entries
        ).tolist()

    blocks, block_size, last_size = table(3)
    if blocks == 0:
        return 0
    if blocks * word.itemsize > len(content) or sum(table(3 + blocks)[3:]) > len(content) - start:
        raise ValueError("an array declares more compressed data than the file holds")
    if not last_size <= block_size <= max(last_size or block_size, _LARGEST_PADDING) or not block_size:
        raise ValueError("an array declares blocks of an impossible size")
    return (blocks - 1) * block_size + (last_size or block_size)
