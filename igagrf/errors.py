"""The exceptions and warnings that igagrf raises."""


class GeometryError(ValueError):
    """A geometry, or the file that holds it, cannot be used as it is."""


class LimitError(ValueError):
    """A request exceeds the available memory or a documented limit."""


class ConvergenceError(RuntimeError):
    """An iteration or a factorisation did not reach the accuracy that was asked for."""


class AccuracyWarning(UserWarning):
    """A result is legal but poor. The message gives the figure and the remedy."""
