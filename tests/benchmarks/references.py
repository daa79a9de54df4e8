"""Run the reference cases and print their errors. Ends with status 1 if a curve is not met."""

import argparse
import sys
import time

import numpy as np

import vizdamage as vd
from tests import reference
from tests.paper_algorithm.staggered import PaperSolver
from tests.solver import cases
from tests.solver.on_ranks import solve_on_ranks


def by_the_paper(name):
    """The curve, and the number of conjugate-gradient iterations."""
    labels = reference.labels(name)
    solver = PaperSolver(reference.tables(name), labels, (1.0,) * labels.ndim)
    points = [(arrays["mean_strain"][0], arrays["mean_stress"][0]) for arrays in solver.increments()]
    return np.transpose(points), solver.cg_iterations


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=reference.NAMES, help=", ".join(reference.NAMES))
    solver = parser.add_mutually_exclusive_group()
    solver.add_argument("--paper", action="store_true", help="solve by the paper's algorithm")
    solver.add_argument("--ranks", type=int, metavar="N", help="solve on N MPI ranks")
    args = parser.parse_args()

    all_met = True
    for name in args.names:
        start, work = time.perf_counter(), ""
        if args.paper:
            curve, iterations = by_the_paper(name)
            work = f", {iterations:,} CG iterations"
        elif args.ranks:
            result = solve_on_ranks(vd.Case.load(reference.FOLDER / f"{name}.toml"), args.ranks)
            curve = result["mean_strain"][:, 0], result["mean_stress"][:, 0]
        else:
            curve = cases.reference_run(name)
        met = not reference.misses(name, curve)
        all_met &= met
        errors = reference.errors(reference.curve(name), curve)
        listed = ", ".join(f"{measure} {error:.4%}" for measure, error in errors.items())
        verdict = "met" if met else "MISSED"
        print(f"{name:21} {verdict}: {listed} ({time.perf_counter() - start:.0f} s{work})", flush=True)
    sys.exit(int(not all_met))


if __name__ == "__main__":
    main()
