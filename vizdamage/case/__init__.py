"""The case file: its types, reading and checks."""

from vizdamage.case.case import Case
from vizdamage.case.loads import Load
from vizdamage.case.output import Output
from vizdamage.case.phases import Phase

__all__ = ["Case", "Load", "Output", "Phase"]
