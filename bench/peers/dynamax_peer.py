"""dynamax, jitted, in 64 bits. XLA drops the outputs that a task does not return."""

from importlib.metadata import version as version_of

import jax

jax.config.update("jax_enable_x64", True)

import jax.numpy as jnp
import numpy as np
from dynamax.linear_gaussian_ssm import lgssm_filter, lgssm_smoother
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
