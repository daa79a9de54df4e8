"""From a stored image to the core's voxels, and from the core's errors to the package's."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from vizdamage.analysis.core.derived_fields import WHY_MISSING, derivable
from vizdamage.analysis.core.voxels import RELATIVE_DAMAGE, AnalysisError
from vizdamage.errors import InputError
from vizdamage.results.series import CAP_ENDING
from vizdamage.results.vti_reading import ImageFile


class MissingFieldError(InputError, KeyError):
    """A run neither stores a field nor can derive it."""

    def __str__(self) -> str:
        return str(self.args[0])


@contextmanager
def as_input_errors() -> Iterator[None]:
    """The core cannot import the package's errors; translate its own."""
    try:
        yield
    except AnalysisError as error:
        raise InputError(str(error)) from None


def damage_arrays(file: ImageFile) -> list[str]:
    return [name for name in file.names if name + CAP_ENDING in file.field_data]


def arrays_behind(fields: Iterable[str | None], file: ImageFile) -> list[str]:
    """The stored arrays that give these fields. None and "relative_damage" stand for all damage arrays."""
    derived = derivable(file.names, file.field_data)
    names: list[str] = []
    for field in fields:
        if field is None or field == RELATIVE_DAMAGE:
            names += damage_arrays(file)
        elif field in file.names or field in derived:
            names += derived.get(field, [field])
        else:
            raise MissingFieldError(_why_missing(field, [*file.names, *derived, RELATIVE_DAMAGE]))
    return list(dict.fromkeys(names))


def _why_missing(field: str, known: Sequence[str]) -> str:
    if field in WHY_MISSING:
        return f"there is no array {field!r}: {WHY_MISSING[field]}"
    return f"there is no array {field!r}; the arrays are: {', '.join(known)}. See [output] fields."
