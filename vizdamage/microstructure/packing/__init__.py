"""Spheres and discs in a periodic box: placing them at random."""

from vizdamage.microstructure.packing.sphere_packing import Packing

__all__ = ["Packing"]
