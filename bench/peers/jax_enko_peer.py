"""An EnKO training step of the SVO network as one jitted function, in 64 bits, on draws made beforehand."""

import jax

jax.config.update("jax_enable_x64", True)

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.linalg import cho_solve
from jax.scipy.special import logsumexp
from jax.scipy.stats import norm

version = f"{jax.__version__}, jitted, 64 bits"


def dense(w, name, x):
    for i in range(2):
        x = jax.nn.relu(x @ w[f"{name}.{i}.weights"] + w[f"{name}.{i}.bias"])
    return x @ w[f"{name}.2.weights"] + w[f"{name}.2.bias"]


def lstm(w, name, x, reverse):
    recurrent = w[f"{name}.recurrent"]

    def step(state, term):
        i, f, g, o = jnp.split(term + state[0] @ recurrent, 4, -1)
        cell = jax.nn.sigmoid(f) * state[1] + jax.nn.sigmoid(i) * jnp.tanh(g)
        hidden = jax.nn.sigmoid(o) * jnp.tanh(cell)
        return (hidden, cell), hidden

    zero = jnp.zeros((x.shape[1], recurrent.shape[0]))
    terms = x @ w[f"{name}.input.weights"] + w[f"{name}.input.bias"]
    return lax.scan(step, (zero, zero), terms, reverse=reverse)[1]


def centred(x):
    return x - x.mean(-2, keepdims=True)


def loss(w, values, noise, factor, weighs_after):
    """With `weighs_after`, log f is taken for all rows at once, outside the loop."""
    particles, outputs = noise.shape[-2], values.shape[-1]
    features = jnp.concatenate([values, jnp.ones_like(values)], -1)
    both = [lstm(w, "encoder.forward", features, False), lstm(w, "encoder.backward", features, True)]
    encoded = dense(w, "encoder", jnp.concatenate(both, -1))[:, :, None]
    scale = {name[:-5]: jnp.exp(raw) + 1e-3 for name, raw in w.items() if name.endswith("Noise")}

    def move(z):
        return z + dense(w, "transition", z)

    def log_f(z, before):
        return norm.logpdf(z, move(before), scale["transition"]).sum(-1)

    def take(prior, s, r, x, e, draws):
        mean, spread = prior + s**2 / (s**2 + r**2) * (e - prior), s * r / jnp.sqrt(s**2 + r**2)
        z = mean + spread * draws[0]
        mu = dense(w, "emission", z)
        log_w = norm.logpdf(x[:, None], mu, scale["emission"]).sum(-1) - norm.logpdf(z, mean, spread).sum(-1)
        guesses = mu + scale["emission"] * draws[1]
        S = centred(guesses).mT @ centred(guesses) / (particles - 1)
        S += 1e-8 * jnp.trace(S, axis1=1, axis2=2)[:, None, None] / outputs * jnp.eye(outputs)
        gain = cho_solve((jnp.linalg.cholesky(S), True), centred(mu).mT @ centred(z) / (particles - 1))
        u = z + (x[:, None] - guesses) @ gain
        return z, u + factor * (centred(z) - centred(u)), log_w

    def step(state, row):
        z, u, log_w = take(move(state[1]), scale["transition"], scale["encoder"], *row)
        return (z, u), (z, log_w if weighs_after else log_w + log_f(z, state[0]))

    z, u, log_w = take(w["initialMean"], scale["initial"], scale["first"], values[0], encoded[0], noise[0])
    _, (later, log_ws) = lax.scan(step, (z, u), (values[1:], encoded[1:], noise[1:]))
    log_w += norm.logpdf(z, w["initialMean"], scale["initial"]).sum(-1) + log_ws.sum(0)
    if weighs_after:
        log_w += log_f(later, jnp.concatenate([z[None], later[:-1]])).sum(0)
    return -(logsumexp(log_w, -1) - jnp.log(particles)).sum() / values.size


def setting(data, weighs_after):
    names, shapes = zip(*((array["name"], array["shape"]) for array in data["arrays"]))
    parts = np.split(data["start"], np.cumsum([np.prod(shape) for shape in shapes])[:-1])
    weights = {name: jnp.array(part.reshape(shape)) for name, part, shape in zip(names, parts, shapes)}
    zeros = jax.tree.map(jnp.zeros_like, weights)
    state = (weights, zeros, zeros, jnp.zeros(()))
    values = jnp.array(data["values"].reshape(data["steps"], data["batch"], -1))
    noise = jnp.array(data["noise"].reshape(data["steps"], 2, data["batch"], data["particles"], -1))

    @jax.jit
    def update(state, values, noise):
        w, means, squares, count = state
        value, slopes = jax.value_and_grad(loss)(w, values, noise, data["factor"], weighs_after)
        count += 1
        means = jax.tree.map(lambda m, g: 0.9 * m + 0.1 * g, means, slopes)
        squares = jax.tree.map(lambda v, g: 0.999 * v + 0.001 * g * g, squares, slopes)
        rate, unbias = data["rate"] / (1 - 0.9**count), 1 / (1 - 0.999**count)
        w = jax.tree.map(lambda a, m, v: a - rate * m / (jnp.sqrt(v * unbias) + 1e-8), w, means, squares)
        return (w, means, squares, count), value

    def run():
        nonlocal state
        state, value = update(state, values, noise)
        return value.block_until_ready()

    def answer(value):
        return {"loss": value, "gradient": np.concatenate([np.ravel(state[1][name]) for name in names]) / 0.1}

    return run, answer


def step(data):
    yield "log f in the loop", *setting(data, False)
    yield "log f after the loop", *setting(data, True)
