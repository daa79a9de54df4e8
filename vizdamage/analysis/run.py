"""A run's folder, with its events and its failure map."""

import os
import warnings
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, Self

from vizdamage.analysis.core.cracks import Measures
from vizdamage.analysis.core.failure_map import FailureHistory
from vizdamage.analysis.core.voxels import Voxels
from vizdamage.analysis.curve import curve_summary
from vizdamage.analysis.events import LABELS, Event, first_true, rows_from_response
from vizdamage.analysis.increment import RunIncrement, as_input_errors, read_voxels
from vizdamage.errors import InputError, InputWarning
from vizdamage.results.reader import StoredRun

if TYPE_CHECKING:
    import pyvista as pv


class Run(StoredRun):
    """A run's folder, as a sequence of `RunIncrement`, with `response`, `events()` and `failure_map()`.

    Where an image is missing or damaged, the analysis warns and goes on with the others.
    """

    increment_type = RunIncrement

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._measured: dict[tuple[int, float], Measures] = {}
        super().__init__(folder)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        return cls(folder)

    def events(self) -> list[Event]:
        """First damage, peak stress, first failed voxel and first spanning crack, in their order in time.

        Those that have not happened are left out. A spanning crack is looked for in the images, so in a
        thinned series it can be late; the others come from `response.csv`.
        """
        rows = rows_from_response(self.response, self.driven_component)
        spanning = first_true(self._cracked_indices(), self._spans)
        if spanning is not None:
            rows["spanning_crack"] = self._numbers[spanning]
        events = [self._event(name, rows[name]) for name in LABELS if name in rows]
        return sorted(events, key=lambda event: event.increment)

    def failure_map(self) -> "pv.ImageData":
        """The load at which each voxel failed.

        The cell arrays are `failed` (0 or 1), `failure_strain` (mean strain of the driven component),
        `failure_time` and `failure_increment`. Where `failed` is 0 they hold 0, 0 and -1.
        """
        import pyvista as pv

        history = FailureHistory()
        with as_input_errors():
            for increment, voxels in self._failing_states():
                history.add(voxels, voxels.mask(), increment.time)
            image = pv.ImageData(history.image())
        image.set_active_scalars("failure_strain")
        return image

    def summary(self) -> dict[str, Any]:
        """The peak, the strain at failure, and the measures of the last image; None where there is none."""
        figures: dict[str, Any] = curve_summary(self.response, self.driven_component)
        last = next(filter(None, map(self._measures, reversed(range(len(self))))), None)
        return figures | (asdict(last) if last else dict.fromkeys(Measures.__dataclass_fields__))

    def _event(self, name: str, row: int) -> Event:
        columns = ("time", f"strain_{self.driven_component}", f"stress_{self.driven_component}")
        index = min(bisect_left(self._numbers, row), len(self) - 1)
        return Event(name, row, index, *(float(self.response[column][row]) for column in columns))

    def _cracked_indices(self) -> list[int]:
        """The images with any failed voxel."""
        failed = self.response["failed_fraction"]
        return [index for index, number in enumerate(self._numbers) if failed[number] > 0]

    def _failing_states(self) -> Iterator[tuple[RunIncrement, Voxels]]:
        """The first image that can be read, then those in which the failed volume has changed."""
        failed, known = self.response["failed_fraction"], None
        for index, number in enumerate(self._numbers):
            if failed[number] == known:
                continue
            try:
                voxels = read_voxels(self[index])
            except InputError as error:
                _warn_skipped(error)
            else:
                known = failed[number]
                yield self[index], voxels

    def _spans(self, index: int) -> bool | None:
        measures = self._measures(index)
        return None if measures is None else measures.spanning

    def _measures(self, index: int) -> Measures | None:
        increment = self[index]
        # The row is in the key because a live folder can be overwritten by another run.
        key = (increment.number, hash(tuple(increment.row.values())))
        if key not in self._measured:
            try:
                self._measured[key] = increment.measures()
            except InputError as error:
                _warn_skipped(error)
        return self._measured.get(key)


def _warn_skipped(error: InputError) -> None:
    warnings.warn(f"an image is left out of the analysis: {error}", InputWarning, stacklevel=2)
