"""Describe a microstructure, a case or a run: in plain JSON types, and in lines of text."""

from vizdamage.inspection.describing import describe, inspect
from vizdamage.inspection.wording import lines

__all__ = ["describe", "inspect", "lines"]
