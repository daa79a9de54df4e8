"""`vizdamage example`."""

import argparse
import shlex
from pathlib import Path
from typing import Any

from vizdamage.case import examples
from vizdamage.case.scan_example import default_name, write_case_for
from vizdamage.errors import InputError
from vizdamage.microstructure import options
from vizdamage.text.decoding import user_path
from vizdamage.text.terminal import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the example to write; without it, list them")
    parser.add_argument(
        "--from", dest="scan", metavar="SCAN", help="write a case for this image or sphere list, called NAME"
    )
    parser.add_argument(
        "-o", "--output", default=".", metavar="DIR", help="where to write it (default: here)"
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="replace files that differ from the example's"
    )
    options.add_arguments(parser)


def execute(args: argparse.Namespace) -> None:
    given = options.from_arguments(args)
    if args.scan is not None:
        _report(_write_for_scan(args, given), "run")
        return
    for key in given:
        raise InputError(f"--{key.replace('_', '-')} needs --from SCAN")
    if args.name is None:
        summaries = examples.summaries()
        width = max(map(len, summaries))
        for name, summary in summaries.items():
            print(f"{name:<{width}}  {summary}")
        return
    path = examples.example(args.name, args.output, overwrite=args.overwrite)
    _report(path, "study" if examples.is_study(path.stem) else "run")


def _write_for_scan(args: argparse.Namespace, given: dict[str, Any]) -> Path:
    scan, path = user_path(args.scan), user_path(args.output)
    if path.suffix.lower() != ".toml":
        path /= f"{(args.name or default_name(scan)).removesuffix('.toml')}.toml"
    write_case_for(scan, path, given, args.overwrite)
    return path


def _report(path: Path, command: str) -> None:
    folder = path.with_suffix("")
    if folder.exists():  # It may be the scan's own slices.
        folder = folder.with_name(f"{folder.name}-run")
    words = ["vizdamage", command, str(path), "-o", str(folder)]
    print(printable(f"Wrote {path}\nNext: {shlex.join(words)}"))
