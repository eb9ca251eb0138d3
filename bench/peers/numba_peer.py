"""A bootstrap filter for the volatility model, written by hand for numba."""

import numba
import numpy as np

version = numba.__version__


@numba.njit(fastmath=True)
def run_filter(returns, count, mu, phi, sigma, generator):
    cloud = mu + sigma / np.sqrt(1 - phi * phi) * generator.standard_normal(count)
    moved, weights = np.empty(count), np.empty(count)
    means = np.empty(len(returns))
    log_likelihood = 0.0
    for t, value in enumerate(returns):
        peak = -1e300
        for i in range(count):
            weights[i] = -0.5 * (cloud[i] + value * value * np.exp(-cloud[i]))
            peak = max(peak, weights[i])
        total = weighted = 0.0
        for i in range(count):
            weights[i] = np.exp(weights[i] - peak)
            total += weights[i]
            weighted += weights[i] * cloud[i]
        means[t] = weighted / total
        log_likelihood += peak + np.log(total / count) - 0.5 * np.log(2 * np.pi)
        stride = total / count
        point, running, parent = generator.random() * stride, weights[0], 0
        for i in range(count):
            while running < point and parent < count - 1:
                parent += 1
                running += weights[parent]
            moved[i] = mu + phi * (cloud[parent] - mu) + sigma * generator.standard_normal()
            point += stride
        cloud, moved = moved, cloud
    return log_likelihood, means


def volatility(data):
    def answer(result):
        return {"logLikelihood": result[0], "meanState": result[1].mean()}

    for bits in (np.random.PCG64, np.random.SFC64):
        generator = np.random.Generator(bits(1))
        arguments = (data["values"], data["particles"], data["mu"], data["phi"], data["sigma"], generator)
        yield bits.__name__, lambda arguments=arguments: run_filter(*arguments), answer
