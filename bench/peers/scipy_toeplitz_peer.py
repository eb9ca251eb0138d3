"""SciPy's Levinson solver."""

from functools import partial

import scipy
from scipy.linalg import solve_toeplitz

version = scipy.__version__


def solve(data):
    run = partial(solve_toeplitz, data["column"], data["b"], check_finite=False)
    yield "solve_toeplitz", run, lambda solution: {"solution": solution}
