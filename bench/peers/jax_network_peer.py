"""A whole training step of a dense network as one jitted function, in 64 bits."""

import jax

jax.config.update("jax_enable_x64", True)

import jax.numpy as jnp
import numpy as np

version = f"{jax.__version__}, jitted, 64 bits"


def loss(arrays, x, y):
    for weights, bias in zip(arrays[:-2:2], arrays[1:-2:2]):
        x = jax.nn.relu(x @ weights + bias)
    return jnp.mean((x @ arrays[-2] + arrays[-1] - y) ** 2)


def update(state, x, y, rate):
    arrays, means, squares, count = state
    value, slopes = jax.value_and_grad(loss)(arrays, x, y)
    count += 1
    means = [0.9 * m + 0.1 * g for m, g in zip(means, slopes)]
    squares = [0.999 * v + 0.001 * g * g for v, g in zip(squares, slopes)]
    rate, unbias = rate / (1 - 0.9**count), 1 / (1 - 0.999**count)
    arrays = [a - rate * m / (jnp.sqrt(v * unbias) + 1e-8) for a, m, v in zip(arrays, means, squares)]
    return (arrays, means, squares, count), value


def setting(data, donated):
    sizes = data["sizes"]
    shapes = [shape for pair in zip(sizes, sizes[1:]) for shape in (pair, pair[1:])]
    parts = np.split(data["start"], np.cumsum([np.prod(shape) for shape in shapes])[:-1])
    arrays = [jnp.array(part.reshape(shape)) for part, shape in zip(parts, shapes)]
    state = (arrays, [jnp.zeros(shape) for shape in shapes], [jnp.zeros(shape) for shape in shapes], jnp.zeros(()))
    x, y = (jnp.array(data[name].reshape(data["batch"], -1)) for name in "xy")
    compiled = jax.jit(lambda state, x, y: update(state, x, y, data["rate"]), donate_argnums=donated)

    def run():
        nonlocal state
        state, value = compiled(state, x, y)
        return value.block_until_ready()

    def answer(before):
        weights, means = (np.concatenate([np.ravel(part) for part in group]) for group in state[:2])
        return {"before": before, "after": loss(state[0], x, y), "gradient": means / 0.1, "weights": weights}

    return run, answer


def step(data):
    yield "buffers donated", *setting(data, (0,))
    yield "buffers kept", *setting(data, ())
