import { createRequire } from "node:module";
import kalman from "kalman-filter";
import { diagonalRows, rowsOf } from "../data/systems.mjs";

export const { version } = createRequire(import.meta.url)("kalman-filter/package.json");

/** Step by step, since `filterAll` takes no gaps and gives no variances. It has no smoother or likelihood. */
export function filter({ states, transition, observation, stateVariances, observationVariance, values }) {
  const init = {
    mean: rowsOf(new Float64Array(states), 1),
    covariance: diagonalRows(new Float64Array(states).fill(1)),
    index: 0,
  };
  const peer = new kalman.KalmanFilter({
    dynamic: {
      dimension: states,
      transition: rowsOf(transition, states),
      covariance: diagonalRows(stateVariances),
      init,
    },
    observation: { dimension: 1, stateProjection: [[...observation]], covariance: [[observationVariance]] },
  });
  const run = () => {
    const mean = new Float64Array(values.length * states);
    const variance = new Float64Array(values.length * states);
    let state;
    for (let t = 0; t < values.length; t++) {
      state = t === 0 ? peer.getInitState() : peer.predict({ previousCorrected: state });
      if (!Number.isNaN(values[t])) state = peer.correct({ predicted: state, observation: [[values[t]]] });
      for (let i = 0; i < states; i++) {
        mean[t * states + i] = state.mean[i][0];
        variance[t * states + i] = state.covariance[i][i];
      }
    }
    return { mean, variance };
  };
  return [{ run }];
}
