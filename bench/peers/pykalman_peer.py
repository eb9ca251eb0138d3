from importlib.metadata import version as version_of

import numpy as np
from pykalman import KalmanFilter

version = version_of("pykalman")

NAMES = {
    "transition": "transition_matrices",
    "transitionCov": "transition_covariance",
    "observation": "observation_matrices",
    "observationCov": "observation_covariance",
    "initialMean": "initial_state_mean",
    "initialCov": "initial_state_covariance",
}


def em(data):
    size = data["size"]
    values = data["values"].reshape(-1, size)

    # It changes the model in place. Its default covariances are identities, and its default mean is zero.
    def run():
        model = KalmanFilter(
            transition_matrices=data["transition"].reshape(size, size),
            observation_matrices=data["observation"].reshape(size, size),
        )
        return model.em(values, n_iter=data["iterations"], em_vars=list(NAMES.values()))

    return [(None, run, lambda found: {ours: np.asarray(getattr(found, theirs)) for ours, theirs in NAMES.items()})]
