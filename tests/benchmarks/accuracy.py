"""How far runs are from a fine grid and from small increments, and whether their own estimate says so.

Answers are kept in --cache, since the fine grids take most of the time.
"""

import argparse
import json
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import vizdamage as vd
from tests import reference
from tests.benchmarks.cells import CELLS, answer
from vizdamage.accuracy.estimate import estimate_error
from vizdamage.results.response import row_of

# The two finest grids of each dimension, and the grids that are judged against them.
FINE, JUDGED = {2: (48, 96), 3: (32, 48)}, {2: (28, 36), 3: (16, 20)}


class Answers:
    def __init__(self, path):
        self.path = path
        rows = map(json.loads, path.read_text().splitlines()) if path.exists() else ()
        self.known = {tuple(row[:3]): np.array(row[3:5]) for row in rows}

    def of(self, cell, voxels, composite):
        key = str(cell), voxels, composite
        if key not in self.known:
            self.known[key] = np.array(answer(cell.case(voxels, composite)))
            with self.path.open("a") as file:
                print(json.dumps([*key, *self.known[key]]), file=file)
        return self.known[key]

    def limit(self, cell):
        """The peak is extrapolated to first order. Failure scatters too much for that."""
        coarse, fine = FINE[cell.dimension]
        before, last = self.of(cell, coarse, True), self.of(cell, fine, True)
        return np.array([last[0] + (last[0] - before[0]) / (fine / coarse - 1), last[1]])


def estimates(answers):
    """each cell's errors, true and stated"""
    ratios, costs = [], []
    for index, cell in enumerate(CELLS):
        limit = answers.limit(cell)
        for voxels, composite in zip(JUDGED[cell.dimension], (index % 4 < 2, index % 4 >= 2), strict=True):
            case, start = cell.case(voxels, composite), time.process_time()
            rows = [row_of(increment) for increment in vd.solve(case, threads=1)]
            response, middle = (
                {name: np.array([row[name] for row in rows]) for name in rows[0]},
                time.process_time(),
            )
            found = estimate_error(case, response, lambda companion: vd.solve(companion, threads=1))
            costs.append((time.process_time() - middle) / (middle - start))
            curve = response["strain_xx"], response["stress_xx"]
            true = np.array([curve[1].max(), reference.strain_at_fall(*curve, 0.5)]) - limit
            title = f"{cell}, {voxels}, {'composite' if composite else 'whole'}:"
            if found["peak_stress_error"] is None:
                print(title, "off by {:+.1%} and {:+.1%};".format(*true / limit), found["message"])
                continue
            stated = np.array([found["peak_stress_error"], found["strain_at_failure_error"]])
            ratios.append(stated / abs(true))
            print(
                title,
                "off by {:+.1%} and {:+.1%}; stated {:.1%} and {:.1%}".format(*true / limit, *stated / limit),
            )
    covered, medians = (np.array(ratios) >= 1).sum(axis=0), np.median(ratios, axis=0)
    print(f"Of {len(ratios)}, covered: {covered}; median of stated over true: {medians.round(2)}")
    print(f"Cost over the run's own: median {np.median(costs):.2f}, largest {max(costs):.2f}")


def shifts(_):
    """the spread of the answer as the packing moves by parts of a voxel"""
    for cell in (cell for cell in CELLS if cell.dimension == 3 and cell.seed == 1):
        found = [[answer(cell.case(16, kind, shift)) for shift in np.arange(5) / 5] for kind in (False, True)]
        whole, composite = np.std(found, axis=1) / np.mean(found, axis=1)
        print("{}: whole {:.2%} and {:.2%}, composite {:.2%} and {:.2%}".format(cell, *whole, *composite))


def steps(_):
    """chosen against stated increments, on the reference cases"""
    for name in ("lemaitre-pair", "gtn-pair", "lemaitre-spheres30", "gtn-spheres30"):
        case = vd.Case.from_dict(
            reference.tables(name) | {"solver": {"stop_stress_fraction": 0.5}}, reference.FOLDER
        )
        (load,), found = case.loads, {}
        generous = replace(load, strain={"xx": 1.5 * load.strain["xx"]}, increments=None)
        for title, step in {
            "stated": load,
            "halved": replace(load, increments=2 * load.increments),
            "chosen": generous,
        }.items():
            start = time.process_time()
            found[title] = answer(replace(case, loads=(step,)))[1], time.process_time() - start
        limit = 2 * found["halved"][0] - found["stated"][0]
        print(
            name,
            *(
                f"{title} {strain / limit - 1:+.2%} in {seconds:.1f} s;"
                for title, (strain, seconds) in found.items()
            ),
        )


def main():
    parts = {part.__name__: part for part in (estimates, shifts, steps)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help="; ".join(f"{name}: {part.__doc__}" for name, part in parts.items())
    )
    parser.add_argument("--cache", type=Path, default=Path("answers.jsonl"))
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    for cell in CELLS[::3]:  # Compile before anything is timed.
        answer(cell.case(8, True))
    for name in options.parts or parts:
        parts[name](Answers(options.cache))


if __name__ == "__main__":
    main()
