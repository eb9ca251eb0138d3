// The learning economy as callbacks, which solve for the prices again at every parameter value.
import { correlation, economy, excessGrowth, indices, meanRatio } from "./economy.mjs";

/** Draws for many rows at once, since a few paths need too few in a row to pay for a call. */
function take(pool, draw, count) {
  if (!(pool.used + count <= pool.values?.length))
    Object.assign(pool, { values: draw(Math.max(count, 8192)), used: 0 });
  pool.used += count;
  return pool.values.subarray(pool.used - count, pool.used);
}

/** The options of `customModel`. A particle is the state's number, the return, the price, and the belief. */
export function learningModel(components, start) {
  const size = 2 ** components;
  // Each run of the library has a `parameters` object of its own.
  const runs = new WeakMap();
  const [belief, evidence, fits] = [size, size, components + 1].map((length) => new Float64Array(length));

  function transition(previous, states, { parameters, count, random }) {
    const { flips, levels, highCounts, volatility, ratios, pools } = runs.get(parameters);
    const { m0, sigmaDelta } = parameters;
    const uniforms = take(pools.uniform, random.uniform, count * components);
    const normals = take(pools.normal, random.normal, count * (components + 2));
    const unexplained = 1 - correlation ** 2;
    for (let i = 0, u = 0, n = 0; i < count; i++) {
      let state = previous[0][i];
      for (let j = 0; j < size; j++) belief[j] = previous[3 + j][i];
      evidence[0] = 1;
      for (let k = 0, bit = 1; k < components; k++, bit *= 2) {
        const flip = flips[k];
        if (uniforms[u++] < flip) state ^= bit;
        const signal = (state & bit ? m0 : 2 - m0) + sigmaDelta * normals[n++];
        const up = 1 / (1 + Math.exp((2 * (m0 - 1) * (1 - signal)) / (sigmaDelta * sigmaDelta)));
        for (let j = 0; j < bit; j++) {
          evidence[j + bit] = evidence[j] * up;
          evidence[j] *= 1 - up;
          for (let low = j; low < size; low += 2 * bit) {
            const moved = flip * (belief[low] - belief[low + bit]);
            belief[low] -= moved;
            belief[low + bit] += moved;
          }
        }
      }
      const shock = normals[n++];
      const consumption = correlation * shock + Math.sqrt(unexplained) * normals[n++];
      const growth = volatility[state] * (shock - volatility[state] / 2);
      for (let c = 0; c <= components; c++) {
        const surprise = growth / levels[c] + levels[c] / 2 - correlation * consumption;
        fits[c] = Math.exp((-0.5 * surprise * surprise) / unexplained) / levels[c];
      }
      let total = 0;
      for (let j = 0; j < size; j++) {
        belief[j] *= evidence[j] * fits[highCounts[j]];
        total += belief[j];
      }
      let price = 0;
      for (let j = 0; j < size; j++) {
        const chance = belief[j] / total;
        states[3 + j][i] = chance;
        price += ratios[j] * chance;
      }
      states[0][i] = state;
      states[1][i] = Math.log((1 + price) / previous[2][i]) + growth + excessGrowth;
      states[2][i] = price;
    }
  }

  return {
    states: ["state", "return", "price", ...indices(size).map((j) => `belief[${j}]`)],
    parameters: {
      m0: { value: start.m0, low: 1, high: 2 },
      gamma: { value: start.gamma, low: 0, high: 1 },
      b: { value: start.b, low: 1 },
      sigmaDelta: { value: start.sigmaDelta, low: 0 },
    },
    initial(states, context) {
      runs.set(context.parameters, {
        ...economy(components, context.parameters),
        pools: { uniform: {}, normal: {} },
      });
      const filled = (value) => new Float64Array(context.count).fill(value);
      const state = context.random.uniform(context.count).map((u) => Math.floor(u * size));
      transition(
        [state, filled(0), filled(meanRatio), ...Array(size).fill(filled(1 / size))],
        states,
        context,
      );
    },
    transition,
    observe: (states, [values]) => values.set(states[1]),
  };
}
