"""The `[units]` table of a case."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Units:
    """The units of a case's stresses and lengths; empty where it states none."""

    stress: str = ""
    length: str = ""
