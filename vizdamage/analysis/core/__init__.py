"""Crack analysis on arrays and VTK images.

The ParaView filters embed this very source, so it imports only the standard library, numpy (from 1.24),
vtkmodules and, relatively, its own modules. After an edit, run `python -m vizdamage.paraview_plugins.build`.

Voxel arrays are indexed [x, y, z] or [x, y]. An axis with one voxel does not count as a dimension.
"""
