"""Arrays as text, for the page that stands alone. `unpack` in static/standalone.js is the inverse."""

import base64
import zlib
from typing import Any

import numpy as np


def pack(array: np.ndarray, quantum: float) -> dict[str, Any]:
    """Points are rounded to multiples of `quantum`; all else is kept exactly.

    Neighbouring rows of a mesh are alike, so their differences are small, and most of their bytes are 0.
    """
    are_points = array.dtype.kind == "f" and array.ndim == 2
    if array.dtype != np.uint8:
        whole = np.round(array / quantum).astype(np.int32) if are_points else array.view(np.int32)
        steps = np.diff(whole, axis=0, prepend=np.int32(0)).ravel()
        folded = ((steps << 1) ^ (steps >> 31)).astype("<i4")
        array = folded.view(np.uint8).reshape(-1, 4).T
    data = base64.b64encode(zlib.compress(array.tobytes(), 5)).decode()
    return {"data": data, "quantum": quantum if are_points else None}
