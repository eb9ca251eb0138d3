// `--model "gp(matern32 + periodic(365.25))"`.

import { suggest } from "../core/checks.js";
import { day } from "../core/clocks.js";
import { LatentiaError } from "../core/errors.js";
import { gaussianProcess, type Kernel } from "../gp/index.js";
import { parse } from "../models/formula/parser.js";
import { type Expression, Source } from "../models/formula/syntax.js";
import type { Candidate, SeriesFacts } from "./candidate.js";
import type { Law } from "./gp-likelihood.js";

/** The parameter that a number in brackets gives, for each kernel that has one. */
const argumentOf: ReadonlyMap<string, string | null> = new Map([
  ...["matern12", "matern32", "matern52", "matern72", "squaredExponential", "rationalQuadratic"].map(
    (name) => [name, "lengthscale"] as const,
  ),
  ...["periodic", "quasiPeriodic", "cosine", "dampedOscillator"].map((name) => [name, "period"] as const),
  ["poweredExponential", "lengthscale"],
  ["spectralMixture", "components"],
  ["constant", null],
]);

export function gpModel(
  text: string,
  { columns, regressors, dates, step }: SeriesFacts,
  { likelihood, changes, latents, words }: Law,
): Candidate {
  const prefix = "let k = ";
  const source = new Source(prefix + text);
  const refuse = (message: string): LatentiaError =>
    new LatentiaError("INVALID_ARGUMENT", `--model ${JSON.stringify(text.slice(0, 100))}: ${message}`);
  const unit = dates ? day : 1;
  const [fixed, periods]: [string[], number[]] = [[], []];

  const kernelOf = (expression: Expression, path: string): Kernel => {
    if (expression.type === "chain") {
      const type = { "+": "sum", "*": "product" }[
        [...new Set(expression.rest.map(({ operator }) => operator))].join()
      ];
      if (!type) throw refuse("kernels are joined by + and *");
      return { type, terms: operandsOf(expression).map((term, i) => kernelOf(term, `${path}[${i}]`)) };
    }
    if (expression.type !== "name" && expression.type !== "call")
      throw refuse("expected the name of a kernel");
    const type = [...argumentOf.keys()].find((name) => name.toLowerCase() === expression.text.toLowerCase());
    if (!type)
      throw refuse(
        `unknown kernel ${JSON.stringify(expression.text)}; ${suggest(expression.text, [...argumentOf.keys()])}`,
      );
    const [name, [given, ...more]] = [
      argumentOf.get(type),
      expression.type === "call" ? expression.args : [],
    ];
    if (!given) return { type };
    if (!name || given.type !== "number" || more.length > 0)
      throw refuse(`${type} takes ${name ? `one number, its ${name}` : "no number"}`);
    if (name === "components") return { type, components: given.value };
    fixed.push(`${path}.${name}`);
    if (name === "period") periods.push((given.value * unit) / step);
    return { type, [name]: given.value * unit };
  };

  let listed: Expression[] = [];
  try {
    const [statement, ...rest] = parse(source);
    if (statement.keyword === "let" && rest.length === 0) {
      const { value } = statement;
      if (value.type === "name") listed = [{ ...value, text: changes ? "matern12" : "matern32" }];
      else if (value.type === "call") listed = [...value.args];
    }
  } catch (error) {
    if (!(error instanceof LatentiaError)) throw error;
  }
  if (listed.length === 0 || (listed.length > 1 && !likelihood))
    throw refuse('expected a sum of products of kernels, such as "gp(matern32 + periodic(365.25))"');
  if (columns > 1 && words) throw refuse(`a model ${words} takes one --column`);
  let hasTrend = false;
  const latentKernel = (inside: Expression, path: string): Kernel => {
    const isSum = inside.type === "chain" && inside.rest.every(({ operator }) => operator === "+");
    const summands = isSum ? operandsOf(inside) : [inside];
    const terms = summands.filter((term) => !(term.type === "name" && term.text.toLowerCase() === "trend"));
    if (terms.length === 0) throw refuse("expected a kernel beside the trend");
    hasTrend ||= terms.length < summands.length;
    return terms.length > 1
      ? { type: "sum", terms: terms.map((term, i) => kernelOf(term, `${path}[${i}]`)) }
      : kernelOf(terms[0], path);
  };
  const count = Math.max(latents, listed.length);
  const kernels = Array.from(
    { length: count },
    (_, k): Kernel =>
      k < listed.length
        ? latentKernel(listed[k], count > 1 ? `kernel[${k}]` : "kernel")
        : { type: "matern32" },
  );
  const model = gaussianProcess({
    kernel: count > 1 ? kernels : kernels[0],
    trend: hasTrend ? "linear" : "constant",
    regressors: regressors.length > 0 ? regressors : undefined,
    ...(likelihood ? { likelihood } : changes ? { changes } : { outputs: columns }),
  });
  const name = text.includes("(") || !words ? text.trim() : `Gaussian process (${kernels[0].type})`;
  const period = Math.min(...periods);
  return {
    model,
    title: [name, ...regressors].join(" + ") + (words ? ` ${words}` : ""),
    fixed,
    period: period < 1e4 ? period : undefined,
  };
}

function operandsOf(expression: Expression): Expression[] {
  return expression.type === "chain"
    ? [expression.first, ...expression.rest.map(({ operand }) => operand)]
    : [expression];
}
