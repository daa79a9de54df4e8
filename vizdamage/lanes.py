"""The released home of the names in `vizdamage.kernels.lanes`."""

from vizdamage.kernels.lanes import *  # noqa: F403
from vizdamage.kernels.lanes import __all__ as __all__
