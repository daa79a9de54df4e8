"""`vizdamage study`."""

import argparse
import signal

from vizdamage.errors import ConvergenceError, InputError
from vizdamage.studies import study
from vizdamage.studies.worker import FAILED, REFUSED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY.toml", help="the study file")
    parser.add_argument("-o", "--output", metavar="DIR", required=True, help="the folder for the results")
    parser.add_argument(
        "--jobs", type=int, metavar="N", help="the most runs at once (default: one for each core)"
    )
    parser.add_argument("--threads", type=int, metavar="N", help="threads for each run")
    existing = parser.add_mutually_exclusive_group()
    existing.add_argument("--resume", action="store_true", help="go on with the runs in DIR (the default)")
    existing.add_argument("--overwrite", action="store_true", help="start every run again")


def execute(args: argparse.Namespace) -> None:
    # A batch queue's signal should wait for the runs' checkpoints, as Ctrl-C does.
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        rows = study(
            args.study, args.output, jobs=args.jobs, threads=args.threads, overwrite=args.overwrite
        ).rows
    finally:
        signal.signal(signal.SIGTERM, handler)
    for status, error in ((REFUSED, InputError), (FAILED, ConvergenceError)):
        if unfinished := [row for row in rows if row["status"] == status]:
            first = unfinished[0]
            raise error(f"{len(unfinished)} of {len(rows)} runs {status}. {first['run']}: {first['message']}")
