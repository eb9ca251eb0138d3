"""filterpy's unscented filter, on the model of cases/unscented.mjs."""

import math

import filterpy
import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

version = filterpy.__version__

TRANSITION = np.eye(4) + np.eye(4, k=2)


def move(x, dt):
    return TRANSITION @ x


def sight(x):
    return math.hypot(x[0], x[1]), math.atan2(x[1], x[0])


def track(data):
    rows = data["values"].reshape(-1, 2)

    def run():
        points = MerweScaledSigmaPoints(4, alpha=1, beta=0, kappa=0)
        ukf = UnscentedKalmanFilter(4, 2, 1, sight, move, points)
        ukf.x = np.array([1000.0, 500, 0, 0])
        ukf.P = np.diag([10.0, 10, 1, 1]) ** 2
        ukf.Q = np.diag([0.1, 0.1, 0.05, 0.05]) ** 2
        ukf.R = np.diag([2, 0.005]) ** 2
        mean, variance = np.empty((2, len(rows), 4))
        for t, row in enumerate(rows):
            if t > 0:
                ukf.predict()
            # filterpy would keep the points from before Q was added, which is a different filter.
            ukf.sigmas_f = points.sigma_points(ukf.x, ukf.P)
            ukf.update(row)
            mean[t], variance[t] = ukf.x, ukf.P.diagonal()
        return {"mean": mean.ravel(), "variance": variance.ravel()}

    yield "UnscentedKalmanFilter", run, lambda answer: answer
