// The Kalman update with its log-likelihood.
import type { Tensor } from "../../../numerics/autodiff/tape.js";
import { updateAtOnce } from "./block-update.js";
import { type Law, lawFrom, type Reading, type Updated } from "./law.js";
import { updateByEntries } from "./scalar-update.js";

/** From so many entries, the back end's products beat a loop over them. */
const manyEntries = 4;

function resultFor(law: Law, others: readonly (Tensor | null)[]): Updated {
  const [count, n] = law.mean.shape;
  const inputs = [law.mean, law.covariance, ...others] as const;
  return { ...lawFrom(count, n, inputs), logDensity: law.mean.tape.output([count], inputs) };
}

/** The law given `observed` ([., a], NaN at gaps). The offset has a row for each particle. */
export function update(law: Law, reading: Reading, observed: Tensor): Updated {
  const out = resultFor(law, [reading.matrix, reading.offset, reading.noise, observed]);
  const isBlock = observed.shape[1] >= manyEntries && reading.matrix.shape[0] === law.mean.shape[0];
  (isBlock ? updateAtOnce : updateByEntries)(law, reading, observed, out);
  return out;
}

/** The same where C is the identity, and there is no offset. */
export function updateDirectly(law: Law, noise: Tensor, observed: Tensor): Updated {
  const out = resultFor(law, [noise, observed]);
  updateAtOnce(law, { matrix: null, offset: null, noise }, observed, out);
  return out;
}
