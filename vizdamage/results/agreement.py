"""Make a failure on one rank the failure of all, so that none is left waiting."""

from collections.abc import Callable
from typing import TypeVar

from vizdamage.errors import InputError
from vizdamage.team import Team

Value = TypeVar("Value")


def on_each(team: Team, task: Callable[[], Value]) -> list[Value]:
    """Do a task that has no exchange in it on every rank. All get all results, or the first error."""
    if team.size == 1:
        return [task()]
    outcome: tuple[list[Value], Exception | None]
    try:
        outcome = [task()], None
    except (InputError, OSError, MemoryError) as error:
        outcome = [], error
    outcomes = team.gather(outcome)
    for _, failure in outcomes:
        if failure is not None:
            raise failure
    return [values[0] for values, _ in outcomes]


def on_one(team: Team, task: Callable[[], Value], rank: int = 0) -> Value:
    """Do a task on one rank. All get its result, or its error."""
    return on_each(team, lambda: [task()] if team.rank == rank else [])[rank][0]
