// Functions of each entry.
import { kernels } from "../../backend/choose.js";
import { maps } from "../../backend/tensors.js";
import type { Tensor } from "./tape.js";

function mapped(map: number, x: Tensor, slope: number = 0): Tensor {
  const out = x.tape.output(x.shape, [x]);
  kernels().mapEntries(map, x.value.length, slope, x.value, out.value);
  const kept = map <= maps.sigmoid ? out.value : x.value;
  return x.tape.record(out, (g) =>
    kernels().mapAdjoint(map, g.length, slope, kept, g, x.gradient as Float64Array),
  );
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

/** No slope passes through an entry that was moved. NaN stays NaN. */
export function clamp(x: Tensor, least: number, most: number = Infinity): Tensor {
  const out = x.tape.output(x.shape, [x]);
  const from = x.value;
  const { value } = out;
  for (let i = 0; i < from.length; i++) value[i] = Math.min(Math.max(from[i], least), most);
  return x.tape.record(out, (g) => {
    const to = x.gradient as Float64Array;
    for (let i = 0; i < g.length; i++) if (value[i] === from[i]) to[i] += g[i];
  });
}
