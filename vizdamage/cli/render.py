"""Make a picture or a film of a run, with no display."""

import argparse

from vizdamage.plotting.options import AXES, SCENES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Options that are not given stay out of the namespace, so the defaults are those of `render`.
    parser.argument_default = argparse.SUPPRESS
    add = parser.add_argument
    add("runs", nargs="+", metavar="DIR", help="a run, up to six to compare, or a study")
    add("-o", "--output", dest="path", required=True, metavar="FILE", help="a .png, .gif or .mp4 file")
    add("--scene", choices=SCENES, help="what to show (default: crack)")
    add("--field", metavar="NAME", help="such as von_mises or stress_xx (default: the damage)")
    add(
        "--level",
        type=float,
        metavar="VALUE",
        help="of the surface or the outermost level (default: the cap)",
    )
    add("--limits", type=float, nargs=2, metavar=("LOW", "HIGH"), help="the ends of the colour bar")
    add("--axis", choices=AXES, help="across a cut, or along a profile")
    add(
        "--position",
        type=float,
        nargs="+",
        metavar="SHARE",
        help="of the cut or line, from 0 to 1 (default: 0.5)",
    )
    add("--tiles", type=int, metavar="N", help="copies of the cell along each axis, up to 3")
    add("--increment", type=_number_or_name, metavar="N", help="a number, or an event such as spanning_crack")
    add("--strain", type=float, metavar="VALUE", help="show the increment nearest to this strain")
    add("--size", type=int, nargs=2, metavar=("WIDTH", "HEIGHT"), help="in pixels (default: 1400 728)")
    add("--frames", type=int, metavar="N", help="the most frames in a film (default: 120)")
    add("--fps", type=float, metavar="N", help="frames per second (default: 12)")
    add("--no-centre", dest="centre", action="store_false", help="do not shift the crack to the middle")
    add("--no-particles", dest="particles", action="store_false", help="hide the particles")
    add("--no-crack", dest="crack", action="store_false", help="hide the crack beside a cut or a profile")
    add("--no-curve", dest="curve", action="store_false", help="leave out the charts")
    add("--overwrite", action="store_true", help="replace FILE if it exists")


def execute(args: argparse.Namespace) -> None:
    from vizdamage.plotting.rendering import render

    options = {name: value for name, value in vars(args).items() if name != "command"}
    print(f"Wrote {render(**options)}")


def _number_or_name(text: str) -> int | str:
    return int(text) if text.isdecimal() else text
