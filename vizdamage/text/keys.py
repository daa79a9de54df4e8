"""Checks on the tables of case and study files, with messages that say where and what is allowed."""

import dataclasses
import difflib
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from vizdamage.errors import InputError

Settings = TypeVar("Settings")

# Names that other codes and textbooks use, which spelling alone would not lead to ours.
_SYNONYMS = {
    "e": "young",
    "nu": "poisson",
    "type": "model",
    "material": "model",
    "steps": "increments",
    "loading": "load",
    "geometry": "microstructure",
    "resolution": "grid",
    "sigma_y": "yield_stress",
    "n": "exponent",
    "f0": "initial_porosity",
    "fc": "coalescence_porosity",
    "ff": "failure_porosity",
    "fn": "nucleation_fraction",
    "gurson": "gtn",
    "mises": "j2",
    "pore": "void",
    "yx": "xy",
    "zy": "yz",
    "zx": "xz",
}


@contextmanager
def located(where: str) -> Iterator[None]:
    """Start the message of any InputError from the block with its place."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def tidy(name: str) -> str:
    """One spelling for names that look the same: accents composed, and plain spaces."""
    return unicodedata.normalize("NFC", name).replace("\u00a0", " ").strip()


def not_allowed(key: str, value: Any, expected: str) -> InputError:
    return InputError(f"{key} = {value!r:.60} is not allowed: {expected}")


def suggestion(word: str, allowed: Collection[str]) -> str:
    """A question that offers the nearest allowed word, or nothing if none is close."""
    synonym = _SYNONYMS.get(word)
    close = [synonym] if synonym in allowed else difflib.get_close_matches(word[:100], allowed, n=1)
    close = close or [name for name in allowed if len(name) > 3 and name in word]
    return f"Did you mean {close[0]!r}? " if close else ""


def check_keys(table: Mapping[str, Any], allowed: Collection[str], where: str = "") -> None:
    """Refuse a key that is not allowed, and suggest the nearest one."""
    for key in table:
        if key not in allowed:
            place = f"{where}: " if where else ""
            advice = f"{suggestion(key, allowed)}The keys are: {', '.join(allowed)}"
            raise InputError(f"{place}unknown key {key!r:.60}. {advice}")


def as_table(key: str, value: Any) -> dict[str, Any]:
    """A copy of a table with its keys in lower case."""
    if not isinstance(value, Mapping):
        raise not_allowed(key, value, "it must be a table of keys and values")
    table: dict[str, Any] = {}
    for name, entry in value.items():
        folded = tidy(str(name)).lower()
        if folded in table:
            raise InputError(f"{key} has the key {folded!r:.60} twice; letter case does not count")
        table[folded] = entry
    return table


def as_list(value: Any) -> list[Any]:
    """The entries of a list, tuple, range or array; any other value stands for a list of one."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, list | tuple | range) else [value]


def as_tables(key: str, value: Any, most: int) -> list[dict[str, Any]]:
    """The tables of a `[[key]]` array, of which there must be at least one."""
    entries = [] if value is None else as_list(value)
    if not entries:
        raise InputError(f"there is no [[{key}]]; at least one is needed")
    if len(entries) > most:
        raise InputError(f"there are {len(entries):,} [[{key}]] tables; the limit is {most:,}")
    return [as_table(key, entry) for entry in entries]


def choose(key: str, value: Any, allowed: Collection[str]) -> str:
    """The allowed word that `value` spells, in any letter case."""
    if value is None:
        raise InputError(f"{key} is missing: use one of {', '.join(allowed)}")
    word = value.strip().lower() if isinstance(value, str) else ""
    if word not in allowed:
        advice = f"{suggestion(word, allowed)}Use one of {', '.join(allowed)}"
        raise InputError(f"{key} = {value!r:.60} is not allowed. {advice}")
    return word


def keys_of(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind) if field.init]


def build(kind: type[Settings], table: Mapping[str, Any], other_keys: Collection[str] = ()) -> Settings:
    """Make a dataclass from a table whose keys are its fields, beside `other_keys`, read elsewhere."""
    check_keys(table, [*other_keys, *keys_of(kind)])
    for field in dataclasses.fields(kind):  # type: ignore[arg-type]
        required = field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING
        if field.init and required and field.name not in table:
            about = field.metadata
            hint = f" ({about['meaning']}): it must be {about['range']}" if "range" in about else ""
            raise InputError(f"{field.name} is missing{hint}")
    return kind(**{key: value for key, value in table.items() if key not in other_keys})


def table_of(settings: Any) -> dict[str, Any]:
    """The table that `build` would make these settings from."""
    values = {key: getattr(settings, key) for key in keys_of(settings)}
    return {key: _plain(value) for key, value in values.items() if value is not None}


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return dict(value) if isinstance(value, Mapping) else value
