// The factor model's verbs: the Kalman method's, with the state cut down to the factors' present values.
import type { Job, Method, StateEstimate } from "../../core/method.js";
import type { Provenance } from "../../core/results.js";
import { mapSequences } from "../../core/sequences.js";
import { checkedForKalman, kalman } from "../../gaussian/kalman.js";
import { pickColumns } from "../../gaussian/shown-states.js";
import { FactorFamily } from "./family.js";
import { fitFactors } from "./fit.js";

const exact = kalman as Required<typeof kalman>;
const suits: Method<FactorFamily>["suits"] = (family): family is FactorFamily =>
  family instanceof FactorFamily;

function described<T>(
  { family, values, series }: Job<FactorFamily>,
  result: T,
  ahead: number = 0,
): T & Provenance {
  return { ...result, approximation: family.approximation(values, series.length + ahead) };
}

function presentStates(job: Job<FactorFamily>, estimate: StateEstimate): StateEstimate {
  const [n, places] = [job.family.states, job.family.shown];
  const { mean, variance, covariance } = estimate;
  return described(job, {
    ...estimate,
    mean: pickColumns(mean, n, places),
    variance: pickColumns(variance, n, places),
    ...(covariance && {
      covariance: pickColumns(
        covariance,
        n * n,
        places.flatMap((i) => places.map((j) => i * n + j)),
      ),
    }),
  });
}

const filtering: Method<FactorFamily> = {
  name: "kalman",
  suits,
  takesSequences: true,
  options: () => [],
  logLikelihood: exact.logLikelihood,
  filter: (job, request) => presentStates(job, exact.filter(job, request)),
  smooth: (job, request) => presentStates(job, exact.smooth(job, request)),
  impute: (job) => described(job, exact.impute(job)),
  forecast: (job, request) => described(job, exact.forecast(job, request), request.future.length),
  simulate(job, request) {
    const { states, values } = exact.simulate(job, request);
    return described(job, { states: pickColumns(states, job.family.states, job.family.shown), values });
  },
};

const em: Method<FactorFamily> = {
  name: "em",
  suits,
  takesSequences: true,
  options: () => ["maxIterations", "tolerance", "refine"],
  fit(job, free) {
    mapSequences(job, (one) => checkedForKalman(one, false));
    return fitFactors(job, free);
  },
};

export const factorMethods: readonly Method[] = [filtering, em];
