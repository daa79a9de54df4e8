"""The errors and the warning that vizdamage raises on purpose."""


class InputError(ValueError):
    """A case, file or argument cannot be used. The command line ends with status 2."""


class ConvergenceError(RuntimeError):
    """An increment failed at the least step size. The command line ends with status 3."""


class InputWarning(UserWarning):
    """The input can be used, but the result may not be what was meant."""
