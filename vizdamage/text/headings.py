"""What the heading of a column in a tensile test or a hardening table says that it holds."""

import re
import unicodedata
from dataclasses import dataclass
from typing import get_args

from vizdamage.text.units import Quantity, is_unit, standard_unit

TRUE, ENGINEERING = "true", "engineering"

_BRACKETS = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>]")
_TIME_UNITS = ("s", "sec", "secs", "seconds", "ms", "min", "h", "°c", "1/s")

# English, German, French and Spanish, without accents.
_STRESS = re.compile(r"stress|spannung|contrainte|esfuerzo|\btension\b|\b(sig|sigma|σ\w?|s11|mises)\b")
_FORCE = re.compile(r"force|load|kraft|\b(charge|carga|fuerza|last|f)\b")
_STRAIN = re.compile(r"strain|dehnung|deforma[ct]i|^plastic$|\b(eps\w*|ep|ε\w{0,2}|peeq|e|e11|e ?xx|e ?yy)\b")
_GAUGE = re.compile(r"extensi?ometer|extensometr|ga[u]?ge|video|laser|feindehn|\b(ext|extenso|dic|clip)\b")
_CROSSHEAD = re.compile(
    r"cross ?head|stroke|\bdisp|position|travers|actuator|piston|grip|deplacement|\bextension\b|\bram\b"
)
_STRETCH = re.compile(r"elongation|travel|weg\b|verformung|verlanger|langenander|allongement|alargamiento")
_OTHER = re.compile(
    r"time|zeit|\brate\b|speed|transvers|lateral|width|thickness|radial|diamet|quer|breite|command|set ?point"
    r"|modul|temperat|\belastic\b|ga[u]?ge length|area|error|\bstd\b|triax|volum"
)
_PLASTIC = re.compile(r"plasti|\b(ep|εp|εpl|peeq|(eps|epsilon|ε|e) ?pl?)\b")
_MEASURES = {
    TRUE: re.compile(r"\b(true|wahr|log|hencky|cauchy|natural|vrai|flow|fliess)"),
    ENGINEERING: re.compile(r"\b(eng|nom|techn|convention)"),
}
_DESCRIPTIONS = (_PLASTIC, *_MEASURES.values(), _GAUGE, _CROSSHEAD)
_QUALIFIER = re.compile(r"\b(eq|equiv\w*|eff\w*|total|axial|mean|average|mises|strain \d|\d+)\b")


@dataclass(frozen=True)
class Heading:
    """Attributes:
    text: As the file has it, with its unit.
    words: Its name, in lower case and without accents.
    unit: As the file spells it, or "".
    """

    text: str
    words: str
    unit: str

    @property
    def quantity(self) -> Quantity | None:
        """The unit counts most: machines export "Standard force" in MPa, and "Elongation" in % or in mm."""
        if _OTHER.search(self.words):
            return None
        stretches = any(name.search(self.words) for name in (_STRAIN, _GAUGE, _CROSSHEAD, _STRETCH))
        for quantity in ("stress", "force", "length", "strain"):
            if standard_unit(quantity, self.unit) and (stretches or quantity in ("stress", "force")):
                if quantity == "strain" and _STRESS.search(self.words):
                    break
                return quantity
        if _STRESS.search(self.words):
            return "stress"
        if _STRAIN.search(self.words):
            return "strain"
        return "length" if stretches else "force" if _FORCE.search(self.words) else None

    @property
    def measure(self) -> str | None:
        """TRUE or ENGINEERING, if it says which. A force in MPa was divided by the first area."""
        stated = next((name for name, words in _MEASURES.items() if words.search(self.words)), None)
        return stated or (ENGINEERING if _FORCE.search(self.words) else None)

    @property
    def is_plastic(self) -> bool:
        return bool(_PLASTIC.search(self.words))

    @property
    def is_of_gauge(self) -> bool:
        """Whether it was measured on the specimen itself."""
        return bool(_GAUGE.search(self.words))

    @property
    def is_of_crosshead(self) -> bool:
        """Whether it includes the stretch of the machine and the grips."""
        return bool(_CROSSHEAD.search(self.words)) and not self.is_of_gauge

    def __str__(self) -> str:
        return repr(self.text[:60])


def read_heading(name: str, unit_below: str = "") -> Heading:
    """Split off the unit, as in "Stress (MPa)", "Strain in %", "stress_MPa" or "Force / kN"."""
    name, unit_below = (
        unicodedata.normalize("NFKC", text[:200]).strip("'\"*#: ") for text in (name, unit_below)
    )
    rest, unit = _name_and_unit(name)
    below = _BRACKETS.sub(r"\1", unit_below).strip()
    if below and not (unit and below == "-"):
        # Two units that disagree make one that is not known, so that neither is taken silently.
        is_conflict = is_unit(unit) and is_unit(below) and _standard(unit) != _standard(below)
        unit = f"{unit} or {below}" if is_conflict else below
    return Heading(f"{name} {unit_below}".strip(), _words(rest), unit)


def looks_like_unit(cell: str) -> bool:
    cell = cell.strip("'\"# ")
    return bool(_BRACKETS.fullmatch(cell)) or cell.lower() in _TIME_UNITS or _is_measure_unit(cell)


def _standard(unit: str) -> list[str | None]:
    return [standard_unit(quantity, unit) for quantity in get_args(Quantity)]


def _is_measure_unit(text: str) -> bool:
    return is_unit(text) and text.strip().lower() not in ("strain", "strains", "1", "")


def _name_and_unit(name: str) -> tuple[str, str]:
    brackets = list(_BRACKETS.finditer(name))
    for bracket in reversed(brackets):
        if is_unit(inside := bracket[1].strip().removeprefix("in ")):
            return name[: bracket.start()] + name[bracket.end() :], inside
    for gap in re.finditer(r"\s+in\s+|\s*[/,]\s*|[\s_]+|(?=[%‰])", name):
        ending = name[gap.end() :]
        spellings = ending, re.sub(r"[\s_]+(per[\s_]+)?", "/", ending)  # As in strain_mm_per_m.
        if gap.start() and (unit := next(filter(_is_measure_unit, spellings), None)):
            return name[: gap.start()], unit
    if name.startswith("%") or name.lower().startswith("percent"):
        return name, "%"
    if prefixed := re.search(r"(micro|milli|μ) ?strain", name.lower()):
        return name, prefixed[0]
    if brackets and not any(words.search(_words(brackets[-1][1])) for words in (*_DESCRIPTIONS, _QUALIFIER)):
        return name[: brackets[-1].start()], brackets[-1][1].strip()
    if brackets and re.search(r"10\s*\^?\s*[-−]?\d|\de[-+]?\d|x\s*10", brackets[-1][1].lower()):
        return name[: brackets[-1].start()], brackets[-1][1].strip()  # A scale, which must not be dropped.
    return name, ""


def _words(name: str) -> str:
    name = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).casefold()
    plain = "".join(letter for letter in name if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", plain))
