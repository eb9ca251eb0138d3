"""dynamax, jitted, in 64 bits. XLA drops the outputs that a task does not return."""

from importlib.metadata import version as version_of

import jax

jax.config.update("jax_enable_x64", True)

import jax.numpy as jnp
import numpy as np
from dynamax.linear_gaussian_ssm import LinearGaussianSSM, lgssm_filter, lgssm_smoother
from dynamax.linear_gaussian_ssm.inference import make_lgssm_params

version = f"{version_of('dynamax')}, jitted, 64 bits; JAX {jax.__version__}"


def jitted(data, compute):
    # dynamax takes no gaps. A zero seen through a zero row says nothing of the state,
    # and adds a known constant to the log-likelihood.
    states, noise = data["states"], float(data["observationVariance"])
    seen = ~np.isnan(data["values"])
    gap_correction = 0.5 * np.log(2 * np.pi * noise) * np.sum(~seen)
    parameters = make_lgssm_params(
        initial_mean=jnp.zeros(states),
        initial_cov=jnp.eye(states),
        dynamics_weights=jnp.array(data["transition"].reshape(states, states)),
        dynamics_cov=jnp.diag(data["stateVariances"]),
        emissions_weights=jnp.array(seen[:, None, None] * data["observation"]),
        emissions_cov=jnp.array([[noise]]),
        emissions_bias=jnp.zeros(1),
        emissions_input_weights=jnp.zeros((1, 0)),
    )
    values = jnp.array(np.nan_to_num(data["values"])[:, None])
    compiled = jax.jit(compute)

    def answer(result):
        return {**result, "logLikelihood": result["logLikelihood"] + gap_correction}

    return [(None, lambda: jax.block_until_ready(compiled(parameters, values)), answer)]


def moments(means, covariances, log_likelihood):
    variances = jnp.diagonal(covariances, axis1=1, axis2=2)
    return {"mean": means, "variance": variances, "logLikelihood": log_likelihood}


def logLikelihood(data):
    return jitted(data, lambda *args: {"logLikelihood": lgssm_filter(*args).marginal_loglik})


def filter(data):
    def compute(*args):
        result = lgssm_filter(*args)
        return moments(result.filtered_means, result.filtered_covariances, result.marginal_loglik)

    return jitted(data, compute)


def smooth(data):
    def compute(*args):
        result = lgssm_smoother(*args)
        return moments(result.smoothed_means, result.smoothed_covariances, result.marginal_loglik)

    return jitted(data, compute)


def em(data):
    size = data["size"]
    model = LinearGaussianSSM(size, size, has_dynamics_bias=False, has_emissions_bias=False)
    start, properties = model.initialize(
        initial_mean=jnp.zeros(size),
        initial_covariance=jnp.eye(size),
        dynamics_weights=jnp.array(data["transition"].reshape(size, size)),
        dynamics_covariance=jnp.eye(size),
        emission_weights=jnp.array(data["observation"].reshape(size, size)),
        emission_covariance=jnp.eye(size),
    )
    values = jnp.array(data["values"].reshape(-1, size))

    # fit_em would compile this step again at each call.
    @jax.jit
    def step(parameters, values):
        statistics, _ = model.e_step(parameters, values)
        batch = jax.tree_util.tree_map(lambda entry: jnp.asarray(entry)[None], statistics)
        return model.m_step(parameters, properties, batch, None)[0]

    def run():
        parameters = start
        for _ in range(data["iterations"]):
            parameters = step(parameters, values)
        return jax.block_until_ready(parameters)

    def answer(found):
        return {
            "transition": found.dynamics.weights,
            "transitionCov": found.dynamics.cov,
            "observation": found.emissions.weights,
            "observationCov": found.emissions.cov,
            "initialMean": found.initial.mean,
            "initialCov": found.initial.cov,
        }

    return [(None, run, answer)]
