"""A case as files that stand alone."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import tomli_w

if TYPE_CHECKING:
    from vizdamage.case import Case


def case_files(case: "Case", path: Path) -> dict[Path, bytes]:
    """The contents of NAME.labels.npy, and then of the case file that names it."""
    labels_path = path.with_suffix(".labels.npy")
    np.save(labels := io.BytesIO(), case.microstructure.labels)
    cell = {"file": labels_path.name, "size": list(case.microstructure.size), "segmented": True}
    text = tomli_w.dumps({"microstructure": cell, **case.to_dict()})
    return {labels_path: labels.getvalue(), path: text.encode()}
