// "laplace": one Gaussian about the most probable path of a formula model's states.
import { LatentiaError } from "../../core/errors.js";
import type { Method } from "../../core/method.js";
import { FormulaFamily } from "../../models/formula/family.js";
import { Evidence, fitByLaplace } from "./fit.js";
import { drawByLaplace, imputeByLaplace, smoothByLaplace } from "./posterior.js";

export const laplace: Method<FormulaFamily> = {
  name: "laplace",
  suits: (family): family is FormulaFamily =>
    family instanceof FormulaFamily && family.can("addLogTransition") && family.can("addLogObservation"),
  isDefault: () => false,
  takesSequences: true,
  options: (verb) => (verb === "fit" ? ["maxIterations"] : []),
  logLikelihood: (job) => new Evidence(job).required(job.values),
  smooth: smoothByLaplace,
  impute: imputeByLaplace,
  fit: fitByLaplace,
  simulate(job, { draws, seed, posterior }) {
    if (posterior) return drawByLaplace(job, draws, seed);
    throw new LatentiaError(
      "UNSUITABLE_METHOD",
      'simulate: "laplace" draws paths `given` data; without data, leave out the method',
    );
  },
};
