"""LAPACK's banded Cholesky through SciPy. The band is laid out before the clock starts."""

from functools import partial

import numpy as np
import scipy
from scipy.linalg import cho_solve_banded, cholesky_banded

version = scipy.__version__


def band_of(data, lower):
    size = data["blockSize"]
    diagonal, upper = (data[part].reshape(-1, size, size) for part in ("diagonal", "upper"))
    band = np.zeros((2 * size, len(diagonal) * size), order="F")
    for blocks, shift in ((diagonal, 0), (upper, size)):
        for i in range(size):
            for j in range(0 if shift else i, size):
                offset = shift + j - i
                rows = size * np.arange(len(blocks)) + i
                band[(offset, rows) if lower else (-1 - offset, rows + offset)] = blocks[:, i, j]
    return band


def factor_and_solve(data):
    def run(band, lower):
        factor = cholesky_banded(band, lower=lower, check_finite=False)
        return {
            "logDeterminant": 2 * np.log(factor[0 if lower else -1]).sum(),
            "x": cho_solve_banded((factor, lower), data["b"], check_finite=False),
        }

    for lower in (True, False):
        yield "lower" if lower else "upper", partial(run, band_of(data, lower), lower), lambda result: result
