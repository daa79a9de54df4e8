"""Run many cases and compare them."""

from vizdamage.studies.results import Study
from vizdamage.studies.studying import study

__all__ = ["Study", "study"]
