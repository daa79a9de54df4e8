"""Text for people at a terminal."""

import re

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
# Bytes of a file name that the locale cannot read. They are most likely UTF-8.
_UNREAD = re.compile("[\udc80-\udcff]+")
_KEEP = "surrogateescape"


def printable(text: str) -> str:
    """Spell out control characters, so that a name from a file cannot steer the terminal."""
    text = _UNREAD.sub(lambda run: run[0].encode(errors=_KEEP).decode(errors=_KEEP), text)
    return _CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def format_bytes(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} TB"


def duration(seconds: float) -> str:
    if seconds < 9.95:
        return f"{seconds:.1f} s"
    if round(seconds) < 100:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02d} min" if hours else f"{minutes} min"
