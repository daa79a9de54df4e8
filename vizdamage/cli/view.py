"""Open runs in the viewer."""

import argparse

from vizdamage.apps.viewer import view
from vizdamage.cli.measured import add_measured_arguments, measured_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("runs", nargs="*", metavar="DIR", help="runs or a study; with none, start a new run")
    add_server_arguments(parser)
    add_measured_arguments(parser)


def add_server_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, default=0, metavar="N", help="the port (default: 0, a free one)")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")


def execute(args: argparse.Namespace) -> None:
    view(args.runs, port=args.port, browser=not args.no_browser, measured=measured_from(args))
