"""Spheres and discs in a periodic box: placing them, and what a grid makes of them."""

from vizdamage.microstructure.packing.sphere_packing import Packing

__all__ = ["Packing"]
