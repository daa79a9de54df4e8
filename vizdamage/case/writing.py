"""A case as files that stand alone."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from vizdamage.microstructure import Microstructure


def case_files(microstructure: Microstructure, tables: dict[str, Any], path: Path) -> dict[Path, bytes]:
    """The contents of NAME.labels.npy, of NAME.shares.npz if there are any, and last of the case file."""
    labels_path = path.with_suffix(".labels.npy")
    np.save(labels := io.BytesIO(), microstructure.labels)
    cell = {"file": labels_path.name, "size": list(microstructure.size), "segmented": True}
    if microstructure.borders:
        cell["borders"] = microstructure.borders.to_dict()
    files = {labels_path: labels.getvalue()}
    if microstructure.shares is not None:
        shares_path = path.with_suffix(".shares.npz")
        cell["shares"], files[shares_path] = shares_path.name, microstructure.shares.to_bytes()
    text = tomli_w.dumps({"microstructure": cell, **tables})
    return files | {path: text.encode()}
