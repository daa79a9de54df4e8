"""Padding that cannot carry the load."""

from collections.abc import Iterator, Sequence

from vizdamage.case.loads import Load, main_component
from vizdamage.case.phases import Phase
from vizdamage.microstructure import Microstructure


def padding_slips(
    microstructure: Microstructure, phases: Sequence[Phase], loads: tuple[Load, ...]
) -> Iterator[str]:
    """Layers of void cut the cell in two, so no stress crosses them."""
    void = {label for phase in phases if phase.material.name == "void" for label in phase.labels}
    for letter in dict.fromkeys(main_component(loads)):
        axis = "xyz".index(letter)
        if microstructure.borders.padding[axis] and set(microstructure.labels.take(0, axis).flat) <= void:
            yield (
                f"the padding along {letter} is void, so the cell cannot carry its load along {letter}. "
                f'Set that entry of pad to 0, and use mirror = ["{letter}"] there'
            )
