// The learning economy as callbacks, which solve for the prices again at every parameter value.
import { correlation, economy, excessGrowth, indices, meanRatio } from "./economy.mjs";

/** Draws for many rows at once, since a few paths need too few in a row to pay for a call. */
function take(pool, draw, count) {
  if (!(pool.used + count <= pool.values?.length))
    Object.assign(pool, { values: draw(Math.max(count, 8192)), used: 0 });
  pool.used += count;
  return pool.values.subarray(pool.used - count, pool.used);
}

/** Mixes the beliefs in two states that differ in one component, and weighs them by that component's signal. */
function hear(low, high, newLow, newHigh, flip, ups) {
  for (let i = 0; i < ups.length; i++) {
    const a = low[i];
    const b = high[i];
    const moved = flip * (a - b);
    newLow[i] = (a - moved) * (1 - ups[i]);
    newHigh[i] = (b + moved) * ups[i];
  }
}

/** The options of `customModel`. A particle is the state's number, the return, the price, and the belief. */
export function learningModel(components, start) {
  const size = 2 ** components;
  // Each run of the library has a `parameters` object of its own.
  const runs = new WeakMap();

  function transition(previous, states, { parameters, count, random }) {
    const { flips, levels, highCounts, volatility, ratios, pools, spare } = runs.get(parameters);
    const { m0, sigmaDelta } = parameters;
    const uniforms = take(pools.uniform, random.uniform, count * components);
    const normals = take(pools.normal, random.normal, count * (components + 2));
    const [state, gain, price] = states;
    const [ups, totals, ...fits] = spare;
    const sharpness = (2 * (m0 - 1)) / (sigmaDelta * sigmaDelta);
    state.set(previous[0]);
    for (let k = 0, bit = 1; k < components; k++, bit *= 2) {
      const flip = flips[k];
      for (let i = 0; i < count; i++) {
        if (uniforms[i * components + k] < flip) state[i] ^= bit;
        const signal = (state[i] & bit ? m0 : 2 - m0) + sigmaDelta * normals[i * (components + 2) + k];
        ups[i] = 1 / (1 + Math.exp(sharpness * (1 - signal)));
      }
      const from = k === 0 ? previous : states;
      for (let j = 0; j < size; j++)
        if (!(j & bit)) hear(from[3 + j], from[3 + j + bit], states[3 + j], states[3 + j + bit], flip, ups);
    }
    const unexplained = 1 - correlation ** 2;
    for (let i = 0, n = components; i < count; i++, n += components + 2) {
      const consumption = correlation * normals[n] + Math.sqrt(unexplained) * normals[n + 1];
      const spread = volatility[state[i] | 0];
      gain[i] = spread * (normals[n] - spread / 2);
      for (let c = 0; c <= components; c++) {
        const surprise = gain[i] / levels[c] + levels[c] / 2 - correlation * consumption;
        fits[c][i] = Math.exp((-0.5 / unexplained) * surprise * surprise) / levels[c];
      }
      totals[i] = price[i] = 0;
    }
    for (let j = 0; j < size; j++) {
      const belief = states[3 + j];
      const fit = fits[highCounts[j]];
      for (let i = 0; i < count; i++) totals[i] += belief[i] * fit[i];
    }
    for (let j = 0; j < size; j++) {
      const belief = states[3 + j];
      const fit = fits[highCounts[j]];
      const ratio = ratios[j];
      for (let i = 0; i < count; i++) {
        const chance = (belief[i] * fit[i]) / totals[i];
        belief[i] = chance;
        price[i] += ratio * chance;
      }
    }
    for (let i = 0; i < count; i++) gain[i] += Math.log((1 + price[i]) / previous[2][i]) + excessGrowth;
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
        spare: indices(components + 3).map(() => new Float64Array(context.count)),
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
