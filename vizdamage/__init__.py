"""Break a voxel microstructure with non-local damage, and look at the crack."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use: Numba, VTK and trame each take up to a second to import.
_HOMES = {
    "Case": "case",
    "ConvergenceError": "errors",
    "InputError": "errors",
    "InputWarning": "errors",
    "Microstructure": "microstructure",
    "Packing": "microstructure",
    "Run": "analysis.run",
    "demo": "apps.viewer",
    "example": "case.examples",
    "inspect": "inspection",
    "pack": "microstructure",
    "paraview": "paraview_plugins.launch",
    "render": "plotting.rendering",
    "run": "running",
    "solve": "solver.stepping",
    "study": "studies",
    "view": "apps.viewer",
}

__all__ = [
    "Case",
    "ConvergenceError",
    "InputError",
    "InputWarning",
    "Microstructure",
    "Packing",
    "Run",
    "demo",
    "example",
    "inspect",
    "pack",
    "paraview",
    "render",
    "run",
    "solve",
    "study",
    "view",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'vizdamage' has no attribute {name!r}")
    return getattr(import_module(f"vizdamage.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
