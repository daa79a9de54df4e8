"""Turn the values of an image into labels, and tell a grey image from a segmented one."""

import warnings
from typing import Any

import numpy as np

from vizdamage.errors import InputError, InputWarning
from vizdamage.microstructure.checks import is_list
from vizdamage.microstructure.label_arrays import count_values, is_whole
from vizdamage.text.parameters import Range

# So few values are labels, however they are scattered.
_FEW_LEVELS = 16
_SAMPLE_VOXELS = 1 << 21


def segment(values: np.ndarray, name: str, threshold: Any, segmented: Any, is_scan: bool) -> np.ndarray:
    """A voxel's label is the number of thresholds that its value reaches, or the value itself without any."""
    if not isinstance(segmented, bool):
        raise InputError(f"segmented = {segmented!r:.60} is not allowed: it must be true or false")
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise InputError(f"{name} holds values that are not finite (NaN or infinity): crop or replace them")
    if threshold is not None:
        if segmented:
            raise InputError("give threshold or segmented, not both")
        return _apply(values, name, threshold)
    if not is_whole(values):
        raise InputError(f"{name} holds fractions, not labels: {_threshold_advice(values)}")
    if not segmented and (levels := len(count_values(values)[0])) > _FEW_LEVELS:
        scattered = _is_scattered(values)
        if scattered and is_scan:
            raise InputError(
                f"{name} is not segmented: it has {levels} grey levels. "
                f"To segment it, {_threshold_advice(values)}. "
                "If each level is a label, give segmented = true (--segmented)"
            )
        if scattered or is_scan:
            warnings.warn(
                f"{name} has {levels} values, each taken as a label. If they are grey levels, "
                "give a threshold; if not, segmented = true (--segmented) ends this warning",
                InputWarning,
                stacklevel=2,
            )
    return values


def _apply(values: np.ndarray, name: str, threshold: Any) -> np.ndarray:
    levels = [Range().check("threshold", each) for each in (threshold if is_list(threshold) else [threshold])]
    if not 0 < len(levels) < 256 or levels != sorted(set(levels)):
        raise InputError(
            f"threshold = {threshold!r:.60} is not allowed: give a number, or up to 255 rising ones"
        )
    least, most = float(values.min()), float(values.max())
    labels = np.zeros_like(values, np.uint8, subok=False)
    for level in levels:
        if not least < level <= most:
            raise InputError(
                f"threshold = {level:g} separates nothing: {name} runs from {least:g} to {most:g}"
            )
        labels += values >= level
    return labels


def _middle(values: np.ndarray) -> np.ndarray:
    """A block from the middle, which is enough to judge a large image by."""
    edge = round(_SAMPLE_VOXELS ** (1 / values.ndim))
    return values[tuple(slice(max(0, (n - edge) // 2), (n + edge) // 2) for n in values.shape)]


def _is_scattered(values: np.ndarray) -> bool:
    """Labels form regions. A typical grey level does not: along some axis it mostly lies beside others."""
    sample = _middle(values)
    index = np.unique(sample, return_inverse=True)[1].reshape(sample.shape)
    for axis in np.flatnonzero(np.array(index.shape) > 3):
        along = np.moveaxis(index, axis, 0)
        same = along[1:] == along[:-1]
        paired = np.zeros(along.shape, bool)
        paired[1:] |= same
        paired[:-1] |= same
        if np.median(np.bincount(along.ravel(), paired.ravel()) / np.bincount(along.ravel())) < 0.6:
            return True
    return False


def _threshold_advice(values: np.ndarray) -> str:
    """Suggests Otsu's threshold, which makes the variance between the two classes greatest."""
    levels, counts = count_values(_middle(values))
    advice = f"give a threshold (--threshold) between {float(values.min()):g} and {float(values.max()):g}"
    if len(levels) < 2:
        return advice
    scaled = levels.astype(float) / np.abs(levels.astype(float)).max()
    share = np.cumsum(counts)[:-1] / counts.sum()
    moment = np.cumsum(counts * (scaled - np.average(scaled, weights=counts)))[:-1]
    best = levels[1 + np.argmax(moment**2 / (share * (1 - share)))]
    return f"{advice}; Otsu's method suggests {float(best):g}"
