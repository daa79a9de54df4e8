"""A case as files that stand alone."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from vizdamage.microstructure import Microstructure


def case_files(microstructure: Microstructure, tables: dict[str, Any], path: Path) -> dict[Path, bytes]:
    """The contents of NAME.labels.npy, and then of the case file that names it."""
    labels_path = path.with_suffix(".labels.npy")
    np.save(labels := io.BytesIO(), microstructure.labels)
    cell = {"file": labels_path.name, "size": list(microstructure.size), "segmented": True}
    text = tomli_w.dumps({"microstructure": cell, **tables})
    return {labels_path: labels.getvalue(), path: text.encode()}
