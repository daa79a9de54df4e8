"""Spheres and discs in a periodic box: reading them, and what a grid makes of them."""
