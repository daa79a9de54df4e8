"""How far a scan must be coarsened to be solved on this machine."""

import math
from typing import Any

from vizdamage.microstructure.box import VoxelBox
from vizdamage.microstructure.editing.resampling import fitting_crop
from vizdamage.parallel import resources

# A little more than the solver needs for GTN, the largest model, with composite voxels.
BYTES_PER_VOXEL = 750
_USABLE = 0.8


def fitting_options(box: VoxelBox) -> dict[str, Any]:
    """The least `coarsen` that fits the memory, and a `crop` if it needs one. Empty if the box fits."""
    ranges, own = box.provenance.crop, box.provenance.coarsen
    excess = box.labels.size * BYTES_PER_VOXEL / (_USABLE * max(1, resources.available_memory()))
    if excess <= 1 or not ranges:
        return {}
    counts = [stop - start for start, stop in ranges]
    for factor in range(2, max(counts) + 1):
        factors = [max(each, min(factor, count)) for each, count in zip(own, counts, strict=True)]
        if math.prod(factors) >= excess * math.prod(own):
            crop = fitting_crop(ranges, factors)
            options = {"coarsen": factor if set(factors) == {factor} else factors}
            return options | ({} if crop == list(map(list, ranges)) else {"crop": crop})
    return {}
