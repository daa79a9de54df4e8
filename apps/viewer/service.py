"""What the page can ask for. Each tab keeps its own step and options, and sends them with each call."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from vizdamage.apps.viewer import downloads
from vizdamage.apps.viewer.job import Job
from vizdamage.apps.viewer.library import Library
from vizdamage.apps.viewer.messages import encode

from vizdamage.errors import InputError
from vizdamage.plotting import style
from vizdamage.plotting.charts import stress_strain
from vizdamage.plotting.comparison import MAX_PANELS, Comparison
from vizdamage.plotting.drawn_run import DrawnRun
from vizdamage.plotting.frames import describe
from vizdamage.plotting.options import MAX_TILES, SceneOptions
from vizdamage.plotting.scene import Camera
from vizdamage.results import layout
from vizdamage.results.reader import is_run

CALLS = ("overview", "frame", "picture", "download", "form", "preview", "start", "stop", "resume")

Data = dict[str, Any]


class Service:
    def __init__(self, library: Library, workplace: Path) -> None:
        self._library, self._workplace = library, workplace
        self._job: Job | None = None

    def overview(self, shown: Sequence[int] | None = None, revision: str = "") -> Data:
        """The list of runs and the solver's state; and the timeline of the shown runs, if it has changed."""
        library = self._library
        library.find_new()
        shown = library.first_shown if shown is None else shown
        drawn_runs, problems = {}, []
        for key in shown[:MAX_PANELS]:
            try:
                drawn_runs[key] = library.refresh(key)
            except InputError as error:
                if not self._is_starting(key):
                    problems.append(str(error))
        now = repr(
            [
                (key, id(one), one.name, len(one.run), len(one.strain), one.run.status)
                for key, one in drawn_runs.items()
            ]
        )
        changed = {} if now == revision else {"timeline": _timeline(drawn_runs) if drawn_runs else None}
        constants = {
            "maxPanels": MAX_PANELS,
            "maxTiles": MAX_TILES,
            "lights": style.LIGHTS,
            "surface": style.SURFACE,
        }
        return encode(
            {
                "names": library.names,
                "shown": shown,
                "problems": problems,
                "job": self._job_state(),
                "revision": now,
                "constants": constants,
            }
            | changed
        )

    def frame(self, shown: Sequence[int], step: int, options: Data, held: Sequence[str] = ()) -> Data:
        comparison, step, chosen = self._choose(shown, step, options)
        frame = describe(comparison, step, chosen, measure=True)
        extras = {
            "step": step,
            "camera": comparison.camera(chosen.tiles),
            "capped": comparison.is_damage(str(frame.options.field)),
        }
        return encode(vars(frame) | extras, set(held))

    def picture(
        self, shown: Sequence[int], step: int, options: Data, camera: Data, views: list[bytes | None]
    ) -> Data:
        comparison, step, chosen = self._choose(shown, step, options)
        content = downloads.picture(comparison, step, chosen, Camera(**camera), views)
        return encode({"name": f"{comparison.lead.run.folder.name}-step-{step}.png", "content": content})

    def download(self, shown: Sequence[int], step: int, options: Data, panel: int, kind: str) -> Data:
        """One run's curve ("csv") or crack (one of `MESH_FORMATS`)."""
        comparison, step, chosen = self._choose(shown, step, options)
        drawn_run = comparison.drawn_runs[panel]
        name = encode(drawn_run.run.folder.name)
        if kind not in downloads.MESH_FORMATS:
            return {
                "name": f"{name}-response.csv",
                "content": (drawn_run.run.folder / layout.RESPONSE).read_bytes(),
            }
        if not len(drawn_run.run):
            raise InputError(f"{drawn_run.name} has written no increment yet")
        index = comparison.index(drawn_run, step)
        content = downloads.crack_mesh(drawn_run, index, comparison.settle(chosen), kind)
        return {"name": f"{name}-crack-{drawn_run.numbers[index]}.{kind}", "content": content}

    def form(self, model: str = "lemaitre") -> Data:
        """A filled-in form for the new-run panel, with a name that is free."""
        from vizdamage.apps.viewer import forms

        names = (f"{model}-{count}" for count in itertools.count(1))
        values = forms.preset(model)
        name = next(name for name in names if forms.is_free(self._workplace / name))
        return encode({"values": values, "name": name, "workplace": str(self._workplace)})

    def preview(self, values: Data) -> Data:
        """The form's fields, with the packing that it makes or with what is wrong."""
        from vizdamage.apps.viewer import forms, preview

        return encode({"sections": forms.sections(values)} | preview.describe(forms.case_tables(values)))

    def start(self, values: Data, name: str) -> int:
        from vizdamage.apps.viewer import forms

        return self.start_case(forms.case_tables(values), forms.run_folder(self._workplace, name.strip()))

    def start_case(self, tables: Mapping[str, Any], folder: Path) -> int:
        """Check a case, write it beside the folder and start the solver on it. Return the run's key."""
        from vizdamage.apps.viewer import forms, preview

        self._require_no_solver()
        preview.checked_case(tables)
        self._replace_job(Job(forms.write_case(tables, folder), folder))
        self._library.add([folder])
        self._library.first_shown = [self._library.folders.index(folder)]
        return self._library.first_shown[0]

    def stop(self) -> None:
        if self._job:
            self._job.stop()

    def resume(self) -> None:
        self._require_no_solver()
        if self._job:
            self._replace_job(Job(self._job.case, self._job.folder, resume=True))

    def close(self) -> None:
        self._replace_job(None)

    def _replace_job(self, job: Job | None) -> None:
        old, self._job = self._job, job
        if old:
            old.close()

    def _require_no_solver(self) -> None:
        if self._job and self._job.state in ("running", "stopping"):
            raise InputError(f"{self._job.folder.name} is still being solved; stop it first")

    def _is_starting(self, key: int) -> bool:
        return (
            self._job is not None
            and self._library.folders[key : key + 1] == [self._job.folder]
            and not is_run(self._job.folder)
        )

    def _job_state(self) -> Data | None:
        job = self._job
        return job and {
            "run": self._library.folders.index(job.folder),
            "state": job.state,
            "error": job.error,
        }

    def _choose(self, shown: Sequence[int], step: int, options: Data) -> tuple[Comparison, int, SceneOptions]:
        comparison = Comparison([self._library.drawn_run(key) for key in shown])
        return comparison, max(0, min(int(step), len(comparison) - 1)), SceneOptions(**options)


def _timeline(drawn_runs: Mapping[int, DrawnRun]) -> Data:
    comparison = Comparison(list(drawn_runs.values()))
    return {
        "runs": [
            {
                "key": key,
                "name": drawn_run.name,
                "status": drawn_run.run.status,
                "message": drawn_run.run.message,
                "grid": style.grid_label(drawn_run.run.grid),
                "flat": drawn_run.flat,
                "rowSteps": comparison.row_steps(drawn_run),
            }
            for key, drawn_run in drawn_runs.items()
        ],
        "opening": comparison.telling_step,
        "travel": comparison.lead.travel,
        "fields": [(name, style.field_label(name)) for name in comparison.fields],
        "damage": comparison.has_damage,
        "curves": stress_strain(comparison),
    }
