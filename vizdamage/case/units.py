"""The `[units]` table of a case."""

from dataclasses import dataclass

from vizdamage.text.units import require_unit


@dataclass(frozen=True, kw_only=True)
class Units:
    """The units of a case's stresses and lengths, in their usual spelling; empty where it states none."""

    stress: str = ""
    length: str = ""

    def __post_init__(self) -> None:
        for quantity in ("stress", "length"):
            if (spelling := getattr(self, quantity)) != "":
                object.__setattr__(self, quantity, require_unit(quantity, spelling, quantity))
