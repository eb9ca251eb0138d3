"""NumPy's default generator. Random answers are compared by their moments."""

import numpy as np

version = np.__version__


def normals(data):
    generator = np.random.default_rng(1)

    def answer(draws):
        return {"moments": [1 + draws.mean(), draws.var(), np.abs(draws).mean()]}

    yield "default_rng", lambda: generator.standard_normal(data["count"]), answer
