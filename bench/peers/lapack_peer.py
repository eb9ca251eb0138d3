"""LAPACK through SciPy's thin wrappers, which check nothing."""

from functools import partial
from itertools import product

import numpy as np
import scipy
from scipy.linalg.lapack import dpotrf

version = f"SciPy {scipy.__version__}"


def lower_factor(lower, result):
    factor, _ = result
    return {"lower": np.tril(factor if lower else factor.T)}


def cholesky(data):
    """The input is in Fortran order already. It is kept, as ours is, so each call copies it."""
    a = np.asfortranarray(data["values"].reshape(data["n"], data["n"]))
    for lower, clean in product((1, 0), (0, 1)):
        yield f"lower={lower}, clean={clean}", partial(dpotrf, a, lower, clean), partial(lower_factor, lower)
