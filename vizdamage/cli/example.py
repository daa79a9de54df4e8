"""`vizdamage example`."""

import argparse
import shlex

from vizdamage.case import examples
from vizdamage.text.terminal import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the example to write; without it, list them")
    parser.add_argument(
        "-o", "--output", default=".", metavar="DIR", help="where to write it (default: here)"
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="replace files that differ from the example's"
    )


def execute(args: argparse.Namespace) -> None:
    if args.name is None:
        summaries = examples.summaries()
        width = max(map(len, summaries))
        for name, summary in summaries.items():
            print(f"{name:<{width}}  {summary}")
        return
    path = examples.example(args.name, args.output, overwrite=args.overwrite)
    command = [
        "vizdamage",
        "study" if examples.is_study(path.stem) else "run",
        path,
        "-o",
        path.with_suffix(""),
    ]
    print(printable(f"Wrote {path}\nNext: {shlex.join(map(str, command))}"))
