"""Run the paper's studies, and make the figures and pictures of docs/paper.md.

    python -m tests.benchmarks.paper DIR [STUDY ...] [--no-solve | --shares]

Each study goes in DIR/STUDY, and is resumed if it is there. The pictures go in DIR/pictures.
"""

import argparse
import cProfile
import io
import itertools
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import vizdamage as vd
from tests import reference
from vizdamage.case import examples
from vizdamage.plotting.style import NO_VALUE, RUNS
from vizdamage.solver.mechanics.cell import Cell
from vizdamage.solver.mechanics.model_state import ModelState
from vizdamage.solver.nonlocal_fields.helmholtz import Helmholtz

STUDIES = [name.removeprefix("study-") for name in examples.summaries() if name.endswith(("-2d", "-3d"))]
HEIGHT = 440


def save_row(pictures, path, height=HEIGHT):
    """Side by side at one height, with a palette to keep the file small."""
    scaled = [one.convert("RGB").resize((one.width * height // one.height, height)) for one in pictures]
    Image.fromarray(np.hstack(scaled)).quantize(192, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def profiles_through_the_disc(folder, path):
    """The non-local strain and f* along the load, and how much of that strain reaches the disc."""
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    panels = dict(
        zip(("plastic_strain_eq_nonlocal", "effective_porosity"), figure.subplots(1, 2), strict=True)
    )
    runs = [vd.Run(run) for run in (folder / "runs").iterdir()]
    by_ratio = {run.case.phases[0].length / run.case.phases[1].length: run for run in runs}
    for ratio, colour in zip(sorted(by_ratio), RUNS, strict=False):
        run = by_ratio[ratio]
        # Before the band forms, while the fields of all runs are still symmetric.
        increment = min(run, key=lambda one: abs(one.row["strain_xx"] - 0.3))
        count = run.grid[0]
        x, disc = (np.arange(count) + 0.5) / count, increment["phase"] == 1
        for field, axes in panels.items():
            axes.plot(x, increment[field][:, count // 2], color=colour, label=f"ratio {ratio:g}")
        strain = increment["plastic_strain_eq_nonlocal"]
        share = strain[disc].mean() / strain[~disc].mean()
        print(f"ratio {ratio:g}: the mean in the disc is {share:.2%} of that in the matrix")
    inside = x[disc[:, count // 2]]
    for axes, title in zip(
        panels.values(), ("Non-local plastic strain", "Effective porosity f*"), strict=True
    ):
        axes.axvspan(inside[0] - 0.5 / count, inside[-1] + 0.5 / count, color=NO_VALUE, zorder=0)
        axes.set(xlabel="x (the disc is shaded)", ylabel=title, xlim=(0, 1))
    axes.legend(frameon=False)
    content = io.BytesIO()
    figure.savefig(content, dpi=130)
    save_row([Image.open(content)], path)


def crack_sequence(run, path):
    """From the first image with a failed voxel to the last image."""
    cracked = [increment for increment in run if increment.row["failed_fraction"] > 0]
    if not cracked:
        return
    pictures = []
    for increment in (cracked[0], cracked[len(cracked) // 3], cracked[-1]):
        vd.render(run, path, increment=increment.number, size=(560, 560), curve=False, overwrite=True)
        pictures.append(Image.open(path).copy())
    save_row(pictures, path)


def where_it_starts(run):
    """The two spheres nearest to the most damaged voxel, in the last image before any voxel fails."""
    spheres = np.loadtxt(examples.FOLDER / "spheres30.csv", delimiter=",", skiprows=1)
    centres, radius = spheres[:, :3], spheres[0, 3]
    intact = [increment for increment in run if increment.row["failed_fraction"] == 0][-1]
    damage = intact[next(iter(intact.caps))]
    place = (np.array(np.unravel_index(damage.argmax(), damage.shape)) + 0.5) / damage.shape
    offsets = (centres - place + 0.5) % 1 - 0.5
    first, second = offsets[np.argsort(np.linalg.norm(offsets, axis=1))[:2]]
    distance = np.linalg.norm(first - second)
    angle = np.degrees(np.arccos(abs(first - second)[0] / distance))
    aside = np.linalg.norm(first + second) / 2
    print(
        f"{run.folder.name}: the nearest spheres are {distance / radius - 2:.2f} radii apart, on a line at "
        f"{angle:.0f} degrees to the load; the voxel is {aside / radius:.2f} radii from their midpoint"
    )


def shares_of_time(name):
    """Of the solver's CPU time on one thread, without output. The first pass is only to load the kernels."""
    path = reference.FOLDER / f"{name}.toml"
    list(itertools.islice(vd.solve(vd.Case.load(path, grid=24), threads=1), 40))
    case = vd.Case.from_dict(reference.tables(name) | {"solver": {"tolerance": 1e-4}}, reference.FOLDER)
    with cProfile.Profile(time.process_time) as profile:
        for _ in vd.solve(case, threads=1):
            pass
    seconds = {entry.code: entry.totaltime for entry in profile.getstats()}
    total = sum(entry.inlinetime for entry in profile.getstats())
    points = (seconds[ModelState.respond.__code__] + seconds[Cell.imply_damage.__code__]) / total
    helmholtz = seconds[Helmholtz.improve.__code__] / total
    mechanics = 1 - points - helmholtz
    print(f"{name}: mechanics {mechanics:.0%}, material points {points:.0%}, Helmholtz {helmholtz:.0%}")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, nargs="?", default="paper")
    parser.add_argument("studies", nargs="*", default=STUDIES, help=", ".join(STUDIES))
    parser.add_argument("--no-solve", action="store_true", help="use the studies as they stand")
    parser.add_argument("--shares", action="store_true", help="measure the shares of time instead")
    args = parser.parse_args()
    if args.shares:
        for model in ("lemaitre", "gtn"):
            shares_of_time(f"{model}-spheres30")
        return
    pictures = args.folder / "pictures"
    pictures.mkdir(parents=True, exist_ok=True)
    for name in args.studies:
        folder = args.folder / name
        print(f"\n{name}")
        if not args.no_solve:
            vd.study(vd.example(f"study-{name}", args.folder), folder)
        if "ratio" in name:
            profiles_through_the_disc(folder, pictures / f"paper-{name}.png")
            continue
        if "packings" in name:
            save_row([Image.open(folder / "cracks.png")], pictures / f"paper-{name}.png", 2 * HEIGHT)
            continue
        parts = ["curves.png"] if "refined" in name or "voxels" in name else ["curves.png", "cracks.png"]
        save_row([Image.open(folder / part) for part in parts], pictures / f"paper-{name}.png")
        if name.endswith("grid-3d"):
            runs = [vd.Run(run) for run in folder.glob("runs/non-local*")]
            finest = max(runs, key=lambda run: run.grid)
            where_it_starts(finest)
            crack_sequence(finest, pictures / f"paper-{name.partition('-')[0]}-sequence.png")


if __name__ == "__main__":
    main()
