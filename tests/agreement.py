"""When two runs count as the same."""

import numpy as np


def same_samples(found, expected, tol=1e-6):
    """Batch sizes may change the solver, and each run may be `tol` from the exact samples."""
    errors = np.linalg.norm(found - expected, axis=1)
    typical = np.linalg.norm(expected) / np.sqrt(len(expected))
    return found.shape == expected.shape and errors.max() <= 2 * tol * typical
