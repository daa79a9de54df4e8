"""`vizdamage pack`: make a random packing, and write its voxels and its sphere list."""

import argparse
import warnings
from pathlib import Path

from vizdamage.errors import InputError, InputWarning
from vizdamage.microstructure import pack
from vizdamage.microstructure.checks import by
from vizdamage.microstructure.importing import grid_and_size, stated_dimension
from vizdamage.microstructure.options import one_or_all
from vizdamage.text.saving import refuse_existing
from vizdamage.text.terminal import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--count", type=int, required=True, metavar="N", help="the number of spheres")
    add("--fraction", type=float, required=True, metavar="F", help="their share of the volume, such as 0.2")
    add(
        "--grid",
        type=int,
        nargs="+",
        default=[64],
        metavar="N",
        help="voxels along each axis (64); two numbers give discs",
    )
    add("--seed", type=int, default=0, metavar="S", help="the same seed gives the same packing (0)")
    add(
        "--size",
        type=float,
        nargs="+",
        metavar="L",
        help="the edges of the box (1 along x, with cubic voxels)",
    )
    add(
        "--gap",
        type=float,
        default=0.0,
        metavar="G",
        help="the least distance between surfaces, in the units of size (0)",
    )
    add(
        "--spread",
        type=float,
        default=0.0,
        metavar="W",
        help="log-normal radii: the standard deviation of ln(radius) (0)",
    )
    add("--composite-voxels", action="store_true", help="cut voxels hold both phases (in a .vti)")
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FILE",
        help="a .vti or .npy; the spheres go beside it, as .csv",
    )
    add("--overwrite", action="store_true", help="replace these files if they exist")


def execute(arguments: argparse.Namespace) -> None:
    image = arguments.output
    if image.suffix.lower() not in (".vti", ".npy"):
        raise InputError(
            f"cannot write {image}: the name must end in .vti or .npy; the .csv is written beside it"
        )
    spheres = image.with_suffix(".csv")
    if not arguments.overwrite:
        refuse_existing(image)
        refuse_existing(spheres)
    box = {key: one_or_all(value) for key in ("grid", "size") if (value := getattr(arguments, key))}
    grid, size = grid_and_size(box, None, stated_dimension(box))

    packing = pack(
        size=size, **{key: getattr(arguments, key) for key in ("count", "fraction", "seed", "gap", "spread")}
    )
    microstructure = packing.voxelize(grid, composite_voxels=arguments.composite_voxels)
    found = packing.describe(grid)
    microstructure.save(image, overwrite=arguments.overwrite)
    packing.save(spheres, overwrite=arguments.overwrite)

    least, most, voxel = packing.radii.min(), packing.radii.max(), max(microstructure.spacing)
    radius = f"{least:.4g}" if least == most else f"{least:.4g} to {most:.4g}"
    across = f"{2 * least / voxel:.3g}" + f" to {2 * most / voxel:.3g}" * bool(least < most)
    filled = microstructure.fractions().get(1, 0)
    kind = "spheres" if len(grid) == 3 else "discs"
    print(f"{len(packing):,} {kind} in a box of {by(size)}, on {by(grid)} voxels")
    print(f"radius         {radius} ({across} voxels across)")
    print(f"fraction       {arguments.fraction:g} asked for, {filled:.4g} in voxels")
    is_whole = not arguments.composite_voxels
    if is_whole:
        print(f"grid contacts  {found['grid_contacts']:,} (pairs that touch only because of the grid)")
    if found["grid_contacts"] and is_whole:
        diagonal = sum(edge**2 for edge in microstructure.spacing) ** 0.5
        print(f"               a finer --grid gives fewer, and --gap {1.005 * diagonal:.3g} gives none")
    print(printable(f"wrote {image} and {spheres}"))
    if found["unresolved"] and is_whole:
        warnings.warn(
            f"{found['unresolved']:,} particles hold no voxel centre and are lost: use a finer --grid",
            InputWarning,
            stacklevel=1,
        )
