"""An attempt at an increment that has failed, so that the step must be cut back."""

EQUILIBRIUM = "equilibrium"
RETURN_MAPPING = "the return mapping"
INSIDE_OUT = "the deformation (a voxel turns inside out)"
HELMHOLTZ = "the Helmholtz equation"
DAMAGE = "the coupling of damage and equilibrium"
LIMIT_LOAD = "equilibrium (the free strains run away)"


class NotConverged(Exception):
    def __init__(self, equation: str) -> None:
        super().__init__(equation)
        self.equation = equation
