"""Pack 30 spheres, break them, and watch it live."""

import argparse

from vizdamage.apps.viewer import demo
from vizdamage.cli.view import add_server_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", metavar="DIR", help="for the results (default: a new vizdamage-demo)"
    )
    parser.add_argument("--no-view", action="store_true", help="solve and exit")
    add_server_arguments(parser)


def execute(args: argparse.Namespace) -> None:
    demo(args.output, view=not args.no_view, port=args.port, browser=not args.no_browser)
