// Functions of each entry.
import type { Tensor } from "./tape.js";

const maps = { exp: 0, log: 1, log1p: 2, sqrt: 3, tanh: 4, sigmoid: 5, softplus: 6, leakyRelu: 7 } as const;

function mapValues(map: number, slope: number, x: Float64Array, y: Float64Array): void {
  const n = x.length;
  if (map === maps.exp) for (let i = 0; i < n; i++) y[i] = Math.exp(x[i]);
  else if (map === maps.log) for (let i = 0; i < n; i++) y[i] = Math.log(x[i]);
  else if (map === maps.log1p) for (let i = 0; i < n; i++) y[i] = Math.log1p(x[i]);
  else if (map === maps.sqrt) for (let i = 0; i < n; i++) y[i] = Math.sqrt(x[i]);
  else if (map === maps.tanh) for (let i = 0; i < n; i++) y[i] = Math.tanh(x[i]);
  else if (map === maps.sigmoid) for (let i = 0; i < n; i++) y[i] = 1 / (1 + Math.exp(-x[i]));
  else if (map === maps.softplus)
    for (let i = 0; i < n; i++) y[i] = Math.max(x[i], 0) + Math.log1p(Math.exp(-Math.abs(x[i])));
  else for (let i = 0; i < n; i++) y[i] = x[i] > 0 ? x[i] : slope * x[i];
}

function mapAdjoint(
  map: number,
  slope: number,
  x: Float64Array,
  y: Float64Array,
  g: Float64Array,
  to: Float64Array,
): void {
  const n = x.length;
  if (map === maps.exp) for (let i = 0; i < n; i++) to[i] += g[i] * y[i];
  else if (map === maps.log) for (let i = 0; i < n; i++) to[i] += g[i] / x[i];
  else if (map === maps.log1p) for (let i = 0; i < n; i++) to[i] += g[i] / (1 + x[i]);
  else if (map === maps.sqrt) for (let i = 0; i < n; i++) to[i] += (0.5 * g[i]) / y[i];
  else if (map === maps.tanh) for (let i = 0; i < n; i++) to[i] += g[i] * (1 - y[i] * y[i]);
  else if (map === maps.sigmoid) for (let i = 0; i < n; i++) to[i] += g[i] * y[i] * (1 - y[i]);
  else if (map === maps.softplus) for (let i = 0; i < n; i++) to[i] += g[i] / (1 + Math.exp(-x[i]));
  else for (let i = 0; i < n; i++) to[i] += x[i] > 0 ? g[i] : slope * g[i];
}

function mapped(map: number, x: Tensor, slope: number = 0): Tensor {
  const out = x.tape.output(x.shape, [x]);
  mapValues(map, slope, x.value, out.value);
  return x.tape.record(out, (g) => mapAdjoint(map, slope, x.value, out.value, g, x.gradient as Float64Array));
}

export function exp(x: Tensor): Tensor {
  return mapped(maps.exp, x);
}

export function log(x: Tensor): Tensor {
  return mapped(maps.log, x);
}

export function log1p(x: Tensor): Tensor {
  return mapped(maps.log1p, x);
}

export function sqrt(x: Tensor): Tensor {
  return mapped(maps.sqrt, x);
}

export function tanh(x: Tensor): Tensor {
  return mapped(maps.tanh, x);
}

export function sigmoid(x: Tensor): Tensor {
  return mapped(maps.sigmoid, x);
}

export function softplus(x: Tensor): Tensor {
  return mapped(maps.softplus, x);
}

/** x above zero, and `slope` x below. */
export function leakyRelu(x: Tensor, slope: number): Tensor {
  return mapped(maps.leakyRelu, x, slope);
}

export function relu(x: Tensor): Tensor {
  return leakyRelu(x, 0);
}

export function abs(x: Tensor): Tensor {
  return leakyRelu(x, -1);
}

/** The derivative of `leakyRelu`. It is flat on either side of zero, so it is a constant. */
export function leakyReluSlope(x: Tensor, slope: number): Tensor {
  const out = x.tape.constant(x.shape);
  const { value } = x;
  for (let i = 0; i < value.length; i++) out.value[i] = slope + (1 - slope) * +(value[i] > 0);
  return out;
}

/** No slope passes through an entry that was moved. NaN stays NaN. */
export function clamp(x: Tensor, least: number, most: number = Infinity): Tensor {
  const out = x.tape.output(x.shape, [x]);
  const from = x.value;
  const { value } = out;
  for (let i = 0; i < from.length; i++) value[i] = from[i] < least ? least : from[i] > most ? most : from[i];
  return x.tape.record(out, (g) => {
    const to = x.gradient as Float64Array;
    for (let i = 0; i < g.length; i++) if (value[i] === from[i]) to[i] += g[i];
  });
}
