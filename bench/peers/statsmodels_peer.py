"""statsmodels. Each task yields (name, run, answer) for every setting worth trying."""

from functools import partial
from itertools import product

import numpy as np
import statsmodels
from statsmodels.tsa.statespace import kalman_filter as kf
from statsmodels.tsa.statespace import kalman_smoother as ks
from statsmodels.tsa.statespace.mlemodel import MLEModel
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.structural import UnobservedComponents

version = statsmodels.__version__

FILTERS = {"conventional": kf.FILTER_CONVENTIONAL, "univariate": kf.FILTER_UNIVARIATE}


def structural_model(data):
    period, variances = data.get("period"), data["variances"]
    model = UnobservedComponents(data["values"], "local linear trend", seasonal=period, use_exact_diffuse=True)
    names = ["observation", "level", "slope"] + (["seasonal"] if period else [])
    model.update(np.array([variances[name] for name in names], dtype=float))
    return model


def matrix_model(data):
    states = data["states"]
    model = MLEModel(data["values"], k_states=states)
    model["transition"] = data["transition"].reshape(states, states)
    model["design"] = data["observation"][None, :]
    model["selection"] = np.eye(states)
    model["state_cov"] = np.diag(data["stateVariances"])
    model["obs_cov", 0, 0] = data["observationVariance"]
    model.ssm.initialize_known(np.zeros(states), np.eye(states))
    return model


def systems(data, memories):
    """The low-level objects, which skip the work that a model's results class adds."""
    for (filter_name, method), (memory_name, memory) in product(FILTERS.items(), memories.items()):
        system = (matrix_model if "transition" in data else structural_model)(data).ssm
        system.set_filter_method(method)
        system.set_conserve_memory(memory)
        yield f"{filter_name} filter, {memory_name}", system


def moments(means, covariances, log_likelihood):
    return {"mean": means.T, "variance": np.diagonal(covariances), "logLikelihood": log_likelihood}


def logLikelihood(data):
    for name, system in systems(data, {"conserved memory": kf.MEMORY_CONSERVE}):
        run = partial(system.loglike, conserve_memory=system.conserve_memory)
        yield name, run, lambda value: {"logLikelihood": value}


def filter(data):
    def answer(result):
        return moments(result.filtered_state, result.filtered_state_cov, result.llf)

    memories = {
        "full memory": kf.MEMORY_NO_SMOOTHING,
        "conserved memory": kf.MEMORY_CONSERVE ^ kf.MEMORY_NO_FILTERED,
    }
    for name, system in systems(data, memories):
        yield name, system.filter, answer


def smooth(data):
    memories = {
        "full memory": kf.MEMORY_STORE_ALL,
        "conserved memory": kf.MEMORY_NO_FILTERED | kf.MEMORY_NO_STD_FORECAST,
    }
    for name, system in systems(data, memories):
        system.set_smoother_output(ks.SMOOTHER_STATE | ks.SMOOTHER_STATE_COV)

        def answer(result, system=system):
            return moments(result.smoothed_state, result.smoothed_state_cov, system.loglike())

        # Without update_filter, the filter's arrays are not copied into the result.
        yield f"{name}, states only", partial(system.smooth, update_filter=False), answer


def fit_local_level(data):
    def answer(result):
        observation, level = result.params
        return {"observationVariance": observation, "levelVariance": level, "logLikelihood": result.llf}

    # The default optimiser's default tolerance stops short of the maximum on this flat likelihood.
    optimisers = {"L-BFGS": {"pgtol": 1e-9, "factr": 1e3}, "BFGS": {"method": "bfgs", "gtol": 1e-8}}
    for (filter_name, method), (optimiser, options) in product(FILTERS.items(), optimisers.items()):
        model = UnobservedComponents(data["values"], "local level", use_exact_diffuse=True)
        model.ssm.set_filter_method(method)
        yield f"{filter_name} filter, {optimiser}", partial(model.fit, disp=False, **options), answer


def fit_airline(data, concentrated=False):
    def answer(result):
        return {"ma": result.params[0], "seasonalMa": result.params[1], "logLikelihood": result.llf}

    filters = {**FILTERS, "Chandrasekhar": kf.FILTER_CONVENTIONAL | kf.FILTER_CHANDRASEKHAR}
    for filter_name, method in filters.items():
        model = SARIMAX(
            data["values"],
            order=(0, 1, 1),
            seasonal_order=(0, 1, 1, 12),
            simple_differencing=True,
            concentrate_scale=concentrated,
        )
        model.ssm.set_filter_method(method, filter_concentrated=concentrated)
        yield f"simple differencing, {filter_name} filter", partial(model.fit, disp=False), answer


def fit_airline_concentrated(data):
    return fit_airline(data, concentrated=True)
