"""Eight voxels at a time: a SIMD number for Numba kernels.

LLVM does not vectorize loops with dozens of arrays or with a Newton iteration inside. A kernel written with
lanes reads like scalar code, with `where` in place of `if`, and is vectorized on any processor.
"""

from vizdamage.kernels.lanes.arithmetic import (
    WIDTH,
    any_lane,
    largest,
    maximum,
    minimum,
    spread,
    sqrt,
    total,
    where,
)
from vizdamage.kernels.lanes.elementary import exp, log
from vizdamage.kernels.lanes.memory import gather, lane_numbers, load, reverse, store, swap_pairs

__all__ = [
    "WIDTH",
    "any_lane",
    "exp",
    "gather",
    "lane_numbers",
    "largest",
    "load",
    "log",
    "maximum",
    "minimum",
    "reverse",
    "spread",
    "sqrt",
    "store",
    "swap_pairs",
    "total",
    "where",
]
