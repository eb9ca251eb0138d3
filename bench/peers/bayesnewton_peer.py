"""BayesNewton's state-space EP, jitted, in 64 bits."""

from importlib.metadata import version as version_of

import jax

jax.config.update("jax_enable_x64", True)

import bayesnewton
import numpy as np
import objax
from bayesnewton.inference import newton_update

version = f"{version_of('bayesnewton')}, jitted, 64 bits; JAX {jax.__version__}"


def as_shipped(model, damping):
    model.inference(lr=damping)


def smoothing_once(model, damping):
    """`inference` smooths before and after it updates the sites. While the kernel is fixed, once is enough."""
    sites = model.pseudo_likelihood
    linear, precision = newton_update(*model.update_variational_params(None, damping))
    sites.update_nat_params(
        nat1=(1 - damping) * sites.nat1 + damping * linear,
        nat2=(1 - damping) * sites.nat2 + damping * precision,
    )
    model.update_posterior()


def iterated(data, iteration):
    model = bayesnewton.models.MarkovExpectationPropagationGP(
        kernel=bayesnewton.kernels.Matern52(variance=float(data["variance"]), lengthscale=float(data["lengthscale"])),
        likelihood=bayesnewton.likelihoods.Poisson(),
        X=np.array(data["time"]),
        Y=np.array(data["values"]),
        power=float(data["power"]),
    )
    variables = model.vars()
    objax.Jit(model.update_posterior, variables)()
    start = variables.tensors()
    step = objax.Jit(lambda: iteration(model, float(data["damping"])), variables)

    def run():
        variables.assign(start)
        for _ in range(int(data["iterations"])):
            step()
        return jax.block_until_ready((model.posterior_mean.value, model.posterior_variance.value))

    return run


def expectationPropagation(data):
    for name, iteration in (("inference()", as_shipped), ("one smoother pass an iteration", smoothing_once)):
        yield name, iterated(data, iteration), lambda result: {"mean": result[0], "variance": result[1]}
