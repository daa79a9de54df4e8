"""The `[output]` table of a case."""

from dataclasses import dataclass

from vizdamage.case import limits
from vizdamage.text.keys import as_list, choose
from vizdamage.text.parameters import Checked, parameter

# Arrays that `[output] fields` can switch on, with their number of components.
OPTIONAL_FIELDS = {"stress": 6, "strain": 6, "plastic_strain": 6, "displacement": 3, "porosity": 1}


@dataclass(frozen=True, kw_only=True)
class Output(Checked):
    """What a run writes. `fields` names arrays to add to those that are always there."""

    fields: tuple[str, ...] = ()
    every: int = parameter(
        "Write a .vti for every so many increments", 1, at_least=1, at_most=limits.MAX_INCREMENTS, whole=True
    )
    checkpoint_seconds: float = parameter(
        "Time between checkpoints; 0: after each increment", 300.0, at_least=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        names = [choose("fields", name, OPTIONAL_FIELDS) for name in as_list(self.fields)]
        object.__setattr__(self, "fields", tuple(dict.fromkeys(names)))
