"""`vizdamage paraview`."""

import argparse

from vizdamage.paraview_plugins import PLUGIN


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", metavar="DIR", help="a run to show, with its crack and its curve"
    )
    parser.add_argument("--path", action="store_true", help="print the plugin folder and do nothing else")
    parser.add_argument(
        "--program",
        metavar="FILE",
        help="ParaView's executable or folder (default: $VIZDAMAGE_PARAVIEW, the PATH, the usual places)",
    )


def execute(args: argparse.Namespace) -> None:
    if args.path:
        print(PLUGIN.parent)
        return
    from vizdamage.paraview_plugins.launch import paraview

    paraview(args.folder, program=args.program)
