"""The `particles` package. Random answers are compared by their moments."""

from importlib.metadata import version as installed

import numpy as np
import particles
from particles import collectors, resampling, state_space_models

version = f"{installed('particles')}, numba {installed('numba')}"


def systematic(data):
    weights = data["weights"]
    yield "systematic", lambda: resampling.systematic(weights), lambda picked: {"meanWeight": weights[picked].mean() * len(weights)}


def volatility(data):
    model = state_space_models.StochVol(mu=data["mu"], rho=data["phi"], sigma=data["sigma"])
    bootstrap = state_space_models.Bootstrap(ssm=model, data=data["values"])

    def run():
        smc = particles.SMC(fk=bootstrap, N=data["particles"], ESSrmin=1.01, collect=[collectors.Moments()])
        smc.run()
        return smc

    def answer(smc):
        return {"logLikelihood": smc.logLt, "meanState": np.mean([row["mean"] for row in smc.summaries.moments])}

    yield "systematic", run, answer
