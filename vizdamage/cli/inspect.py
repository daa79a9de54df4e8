"""`vizdamage inspect`."""

import argparse
import json

from vizdamage.inspection import inspect, lines
from vizdamage.microstructure import options
from vizdamage.text.terminal import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", help="a microstructure file, a case file or a run's folder")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("--picture", metavar="FILE.png", help="also draw the microstructure")
    parser.add_argument("--overwrite", action="store_true", help="replace the picture if it exists")
    options.add_arguments(parser)


def execute(args: argparse.Namespace) -> None:
    found = inspect(args.path, picture=args.picture, overwrite=args.overwrite, **options.from_arguments(args))
    if args.json:
        print(json.dumps(found, indent=2))
        return
    rows = [(found["kind"].capitalize(), args.path), *lines(found)]
    rows += [("Picture", args.picture)] if args.picture else []
    width = max(len(title) for title, _ in rows)
    for title, text in rows:
        print(printable(f"{title:<{width}}  {text}".replace("\n", " ")))
