"""Particle Gibbs for the reduced-rank GP state-space model, written by hand for numba.

Every state is seen through known noise, the kernels are Matern 5/2, and all boxes are [-edge, edge]. It takes the usual
short cuts: sines by recurrence, one evaluation a particle, the weights contracted axis by axis with the particles in the
inner loop, the input summed out once a row, and BLAS and LAPACK for the Gram matrix and its factor.
"""

import ctypes
import math

import numba
import numpy as np
from numba.extending import get_cython_function_address

version = numba.__version__
jit = numba.njit(fastmath=True, error_model="numpy")
syrk = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 10)(get_cython_function_address("scipy.linalg.cython_blas", "dsyrk"))


@jit
def write_sines(x, edge, twice, out):
    for p in range(len(x)):
        angle = 0.5 * np.pi * (x[p] / edge + 1)
        twice[p] = 2 * np.cos(angle)
        out[0, p] = np.sin(angle) / np.sqrt(edge)
        out[1, p] = twice[p] * out[0, p]
    for j in range(2, len(out)):
        for p in range(len(x)):
            out[j, p] = twice[p] * out[j - 1, p] - out[j - 2, p]


@jit
def normalise(logs, sums):
    peak, total = logs.max(), 0.0
    for p in range(len(logs)):
        total += np.exp(logs[p] - peak)
        sums[p] = total
    return total


@jit
def pick(sums, point):
    found = 0
    for p in range(len(sums) - 1):
        found += sums[p] <= point
    return found


@jit
def draw_path(path, y, of_input, A, lower, noise, edge, count, joint, clouds, parents, generator):
    length, n, particles = clouds.shape
    own, last = count**n, particles - 1
    weights, shift = A[:, :own].copy(), np.zeros(n)
    flat, whiten = weights.ravel(), np.linalg.inv(lower)
    sines, twice = np.empty((count, particles)), np.empty(particles)
    means, spare = np.empty((n * own // count, particles)), np.empty((n * own // count, particles))
    logs, sums, shocks = np.empty(particles), np.empty(particles), np.empty(n)
    clouds[0] = generator.standard_normal((n, particles))
    clouds[0, :, last] = path[0]
    for t in range(length):
        logs[:] = 0
        for i in range(n):
            for p in range(particles):
                logs[p] -= 0.5 / noise * (y[t, i] - clouds[t, i, p]) ** 2
        total = normalise(logs, sums)
        if t == length - 1:
            break
        shift[:] = 0
        if joint:
            flat[:] = 0
        for j in range(len(of_input)):
            sine = of_input[j, t + 1]
            for i in range(n):
                if joint:
                    for k in range(own):
                        weights[i, k] += sine * A[i, j * own + k]
                else:
                    shift[i] += sine * A[i, own + j]
        rows = n * own
        for axis in range(n - 1, -1, -1):
            write_sines(clouds[t, axis], edge, twice, sines)
            rows //= count
            if axis < n - 1:
                means, spare = spare, means
            if axis == n - 1 and rows > 4:
                np.dot(flat.reshape(rows, count), sines, means)
                continue
            means[:rows] = 0
            for r in range(rows):
                for j in range(count):
                    if axis == n - 1:
                        weight = flat[r * count + j]
                        for p in range(particles):
                            means[r, p] += weight * sines[j, p]
                    else:
                        for p in range(particles):
                            means[r, p] += spare[r * count + j, p] * sines[j, p]
        for p in range(last):
            parent = parents[t + 1, p] = pick(sums, generator.random() * total)
            for i in range(n):
                shocks[i] = generator.standard_normal()
                x = means[i, parent] + shift[i]
                for k in range(i + 1):
                    x += lower[i, k] * shocks[k]
                clouds[t + 1, i, p] = x
        for i in range(n):
            clouds[t + 1, i, last] = path[t + 1, i]
            twice[:] = 0
            for k in range(i + 1):
                scale, target = whiten[i, k], path[t + 1, k] - shift[k]
                for p in range(particles):
                    twice[p] += scale * (target - means[k, p])
            for p in range(particles):
                logs[p] -= 0.5 * twice[p] ** 2
        total = normalise(logs, sums)
        parents[t + 1, last] = pick(sums, generator.random() * total)
    index = pick(sums, generator.random() * total)
    for t in range(length - 1, -1, -1):
        for i in range(n):
            path[t, i] = clouds[t, i, index]
        index = parents[t, index]


@jit
def statistics(path, of_input, edge, count, joint, z):
    """Sxx, Sxz' and the lower triangle of Szz. `z` has a row for each feature."""
    n, pairs = path.shape[1], len(path) - 1
    sines, twice = np.empty((count, pairs)), np.empty(pairs)
    z[0], filled = 1, 1
    for axis in range(-1 if joint else 0, n):
        if axis >= 0:
            write_sines(path[:-1, axis].copy(), edge, twice, sines)
        else:
            sines[:] = of_input[:, 1:]
        for i in range(filled - 1, -1, -1):
            twice[:] = z[i]
            for j in range(count):
                for t in range(pairs):
                    z[i * count + j, t] = twice[t] * sines[j, t]
        filled *= count
    if not joint:
        z[filled:] = of_input[:, 1:]
    szz = np.zeros((len(z), len(z)))
    letters, sizes, scales = np.array([85, 84], np.uint8), np.array([len(z), pairs], np.int32), np.array([1.0, 0.0])
    m, k = sizes.ctypes, sizes[1:].ctypes
    syrk(letters.ctypes, letters[1:].ctypes, m, k, scales.ctypes, z.ctypes, k, scales[1:].ctypes, szz.ctypes, m)
    return path[1:].T @ path[1:], z @ path[1:], szz


@jit
def write_deviations(logs, variance, edge, count, out):
    """`logs` holds the log-deviation and the log-lengths, about their medians."""
    d, nu, lengths = len(logs) - 1, 2.5, np.exp(logs[1:])
    peak = 0.5 * d * np.log(2 * np.pi / nu) + math.lgamma(nu + d / 2) - math.lgamma(nu)
    peak += np.log(variance) + 2 * logs[0] + logs[1:].sum()
    for index in range(len(out)):
        squared, rest = 0.0, index
        for k in range(d - 1, -1, -1):
            squared += (np.pi * (rest % count + 1) * lengths[k] / (2 * edge)) ** 2
            rest //= count
        out[index] = np.exp(0.5 * (peak - (nu + d / 2) * np.log1p(squared / (2 * nu))))


@jit
def condition(logs, sums, pairs, prior, edge, count, axes):
    (sxx, szx, szz), (variance, freedom, scale) = sums, prior
    m, n = szx.shape
    D = np.empty(m)
    write_deviations(logs[: axes + 1], variance, edge, count, D[: count**axes])
    if m > count**axes:
        write_deviations(logs[axes + 1 :], variance, edge, m - count**axes, D[count**axes :])
    C = np.eye(m)
    for i in range(m):
        for j in range(i + 1):
            C[i, j] += D[i] * szz[i, j] * D[j]
    C = np.linalg.cholesky(C)
    U = szx.T * D
    for k in range(n):
        for j in range(m):
            U[k, j] /= C[j, j]
            for i in range(j + 1, m):
                U[k, i] -= C[i, j] * U[k, j]
    U = np.ascontiguousarray(U)
    root = np.linalg.cholesky(scale * np.eye(n) + sxx - U @ U.T)
    target = -0.5 * logs @ logs - n * np.log(np.diag(C)).sum() - (pairs + freedom) * np.log(np.diag(root)).sum()
    return target, D, C, U, root


@jit
def run_chain(y, of_input, noise, prior, edge, count, joint, particles, warmup, iterations, generator):
    length, n = y.shape
    axes, extra = n + joint, 0 if joint else len(of_input)
    path, z = y.copy(), np.empty((count**axes + extra, length - 1))
    clouds, parents = np.empty((length, n, particles)), np.zeros((length, particles), np.int32)
    logs, mean = np.zeros(axes + 1 + 2 * (extra > 0)), np.zeros(n)
    for sweep in range(-warmup - 1, iterations):
        sums = statistics(path, of_input, edge, count, joint, z)
        state = condition(logs, sums, length - 1, prior, edge, count, axes)
        for _ in range(2):
            proposal = logs + 0.3 / np.sqrt(axes) * generator.standard_normal(len(logs))
            other = condition(proposal, sums, length - 1, prior, edge, count, axes)
            if np.log(generator.random()) < other[0] - state[0]:
                logs, state = proposal, other
        _, D, C, U, root = state
        bartlett = np.tril(generator.standard_normal((n, n)))
        for i in range(n):
            bartlett[i, i] = np.sqrt(generator.chisquare(length - 1 + prior[1] - i))
        factor = root @ np.linalg.inv(bartlett).T
        Q = factor @ factor.T
        lower = np.linalg.cholesky(Q)
        A = U + lower @ generator.standard_normal(U.shape)
        for k in range(n):
            for j in range(len(D) - 1, -1, -1):
                rest = A[k, j]
                for i in range(j + 1, len(D)):
                    rest -= C[i, j] * A[k, i]
                A[k, j] = rest / C[j, j]
        if sweep >= 0:
            mean += np.diag(Q) / iterations
        if sweep < iterations - 1:
            draw_path(path, y, of_input, A * D, lower, noise, edge, count, joint, clouds, parents, generator)
    return mean


def sweeps(data):
    y, edge = data["values"].reshape(-1, data["states"]), float(data["edge"])
    of_input = np.empty((data["inputCount"], len(y)))
    if len(of_input):
        write_sines(data["inputs"], edge, np.empty(len(y)), of_input)
    prior = tuple(float(data[name]) for name in ("variance", "freedom", "scale"))
    sizes = [data[name] for name in ("count", "joint", "particles", "warmup", "iterations")]

    def run():
        return run_chain(y, of_input, data["noise"], prior, edge, *sizes, np.random.Generator(np.random.SFC64(1)))

    yield "SFC64", run, lambda mean: {"transitionVariances": mean}
