// Reads the `likelihood` option.
import {
  isRecord,
  type Options,
  readBoolean,
  readChoice,
  readNumber,
  readOptions,
  readPositive,
} from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import type { ParameterLayout } from "../../core/parameters.js";
import { Graph, type Node } from "../../models/formula/graph.js";
import { range } from "../../numerics/dense.js";
import { LatentFormula } from "./formula.js";
import { type Likelihood, type LinkFunction, likelihoodNames } from "./likelihood.js";
import { bernoulli, expressLaw, heteroscedastic, poisson, subbands, withNoise } from "./standard.js";

/** The model that a likelihood joins. */
interface LikelihoodHost {
  /** The number of kernels. */
  latents: number;
  layout: ParameterLayout;
  /** Takes the given values of the parameters that are added, by group, for `layout.read`. */
  given: Record<string, unknown>;
  /** The index of `noiseVariance`. Called once, and only by a likelihood that has Gaussian noise of one variance. */
  noiseSlot(): number;
}

type Support = [expectation: string, holds: (y: number) => boolean];

const counts: Support = ["a count: a whole number of at least 0", (y) => Number.isInteger(y) && y >= 0];
const positive: Support = ["a number above 0", (y) => y > 0];
const supports: Readonly<Record<string, Support>> = {
  poisson: counts,
  neg_binomial: counts,
  neg_binomial_2: counts,
  binomial: counts,
  bernoulli: ["a label, 0 or 1", (y) => y === 0 || y === 1],
  gamma: positive,
  inv_gamma: positive,
  lognormal: positive,
  exponential: ["a number of at least 0", (y) => y >= 0],
  beta: ["a number between 0 and 1", (y) => y > 0 && y < 1],
};

function checker([expectation, holds]: Support = ["a finite number", Number.isFinite]): Likelihood["check"] {
  return (y, firstRow = 0) => {
    for (let row = 0; row < y.length; row++)
      if (!holds(y[row]) && !Number.isNaN(y[row]))
        throw expected(`y at row ${firstRow + row}`, expectation, y[row], "INVALID_DATA");
  };
}

/** A formula's parameters. One that is given a positive value, or none, stays positive in a fit. */
function addParameters(given: Options, textField: string, host: LikelihoodHost): Map<string, number> {
  const slots = new Map<string, number>();
  for (const [name, entry] of Object.entries(given)) {
    if (name === "type" || name === textField || entry === undefined) continue;
    if (!/^[a-z]\w*$/i.test(name) || name === "f")
      throw expected("likelihood", "parameters with plain names other than f", name);
    const path = `likelihood.${name}`;
    const own = isRecord(entry) ? readOptions(path, entry, ["value", "positive"]) : { value: entry };
    const value = own.value === null || own.value === undefined ? undefined : readNumber(path, own.value);
    const isPositive = readBoolean(`${path}.positive`, own.positive, value === undefined || value > 0);
    slots.set(
      name,
      host.layout.add(path, isPositive ? { kind: "interval", low: 0, high: Infinity } : { kind: "real" }),
    );
    host.given[path] = value;
  }
  return slots;
}

/** A parameter whose domain does not follow from its value is saved with both. */
function saveParameters(
  slots: ReadonlyMap<string, number>,
  layout: ParameterLayout,
  saved: Options,
): Options {
  const entries = [...slots].map(([name, slot]) => {
    const value = (saved[`likelihood.${name}`] as number | undefined) ?? null;
    const isReal = layout.groupOf(slot).domain.kind === "real";
    return [name, isReal && (value === null || value > 0) ? { value, positive: false } : value];
  });
  return Object.fromEntries(entries);
}

type Parts = Pick<Likelihood, "express"> & Partial<Likelihood>;

const someLatents = (g: Graph, count: number): Node[] =>
  range(0, count).map((i) => g.variable("previous", i));

function readFormula(given: Options, host: LikelihoodHost): Parts {
  const { law: text } = given;
  if (typeof text !== "string")
    throw expected("likelihood.law", 'a distribution in `f`, such as "poisson(exp(f))"', text);
  const slots = addParameters(given, "law", host);
  const formula = new LatentFormula("likelihood.law", text, slots);
  const trial = new Graph();
  const { name, law, args } = formula.law(trial, someLatents(trial, host.latents));
  const trials = name === "binomial" ? trial.valueOf(args[0]) : undefined;
  return {
    shape: name === "normal" || name === "poisson" || name === "bernoulli" ? name : "other",
    isDiscrete: law.discrete === true,
    isSmooth: false,
    slots: [...slots.values()],
    express: (g, f, y) => expressLaw(g, law, y, formula.law(g, f).args),
    check: checker(
      trials === undefined
        ? supports[name]
        : [`a count from 0 to ${trials}`, (y) => counts[1](y) && y <= trials],
    ),
    save: (saved) => ({ type: "formula", law: text, ...saveParameters(slots, host.layout, saved) }),
  };
}

function readLink(given: Options, host: LikelihoodHost): Parts {
  const { link } = given;
  const noiseSlot = host.noiseSlot();
  if (typeof link === "function") {
    const { derivative } = readOptions("likelihood", given, ["type", "link", "derivative"]);
    if (derivative !== undefined && typeof derivative !== "function")
      throw expected("likelihood.derivative", "a function", derivative);
    if (host.latents !== 1)
      throw expected("kernel", "one kernel, for a link that is a function", host.latents);
    return {
      noiseSlot,
      isSmooth: false,
      callback: link as LinkFunction,
      derivative: derivative as LinkFunction | undefined,
      express: (g, _, y, value) => withNoise(g, y, value, g.variable("parameter", noiseSlot)),
      save() {
        throw new LatentiaError(
          "INVALID_ARGUMENT",
          "a link that is a function cannot be saved or sent to a thread; give it as a formula",
        );
      },
    };
  }
  if (typeof link !== "string") throw expected("likelihood.link", "a formula in `f`, or a function", link);
  const slots = addParameters(given, "link", host);
  const formula = new LatentFormula("likelihood.link", link, slots);
  const trial = new Graph();
  formula.value(trial, someLatents(trial, host.latents));
  return {
    noiseSlot,
    isSmooth: false,
    slots: [...slots.values()],
    express: (g, f, y) => withNoise(g, y, formula.value(g, f), g.variable("parameter", noiseSlot)),
    save: (saved) => ({ type: "link", link, ...saveParameters(slots, host.layout, saved) }),
  };
}

const settingsOf: Readonly<Record<string, string[]>> = { poisson: ["exposure"], heteroscedastic: ["scale"] };

function readNamed(type: (typeof likelihoodNames)[number], given: Options, host: LikelihoodHost): Parts {
  readOptions("likelihood", given, ["type", ...(settingsOf[type] ?? [])]);
  const { latents } = host;
  const [fits, wanted] =
    type === "subbands"
      ? [latents % 2 === 0, "an array of the subbands' kernels, then as many for their amplitudes"]
      : type === "heteroscedastic"
        ? [latents === 2, "an array of two kernels, for the level and the noise"]
        : [latents === 1, "one kernel"];
  if (!fits) throw expected("kernel", `${wanted}, for the ${type} likelihood`, latents, "SHAPE_MISMATCH");
  if (type === "heteroscedastic") {
    const scale = readPositive("likelihood.scale", given.scale, 1);
    const chosen = given.scale === undefined ? {} : { scale };
    return {
      linearLatents: 1,
      ...chosen,
      express: (g, f, y) => heteroscedastic(g, f, y, scale),
      save: () => ({ type, ...chosen }),
    };
  }
  if (type === "gaussian" || type === "subbands") {
    const noiseSlot = host.noiseSlot();
    const noise = (g: Graph): Node => g.variable("parameter", noiseSlot);
    return type === "gaussian"
      ? { noiseSlot, linearLatents: 1, damping: 1, express: (g, [f], y) => withNoise(g, y, f, noise(g)) }
      : { noiseSlot, linearLatents: latents / 2, express: (g, f, y) => subbands(g, f, y, noise(g)) };
  }
  const discrete = { shape: type, isDiscrete: true, damping: 1, check: checker(supports[type]) };
  if (type === "bernoulli") return { ...discrete, express: (g, [f], y) => bernoulli(g, f, y) };
  const exposure = readPositive("likelihood.exposure", given.exposure, 1);
  return {
    ...discrete,
    exposure,
    express: (g, [f], y) => poisson(g, f, y, exposure),
    save: () => ({ type, exposure }),
  };
}

/** Checks the option, and adds the likelihood's parameters to the layout as `likelihood.NAME`. */
export function readLikelihood(option: unknown, host: LikelihoodHost): Likelihood {
  const given = typeof option === "string" ? { type: option } : option;
  if (!isRecord(given)) throw expected("likelihood", "a name, or an object with a type", option);
  const type = readChoice("likelihood", given.type, [...likelihoodNames, "formula", "link"] as const);
  const parts =
    type === "formula"
      ? readFormula(given, host)
      : type === "link"
        ? readLink(given, host)
        : readNamed(type, given, host);
  const { slots = [], noiseSlot = null } = parts;
  return {
    type,
    latents: host.latents,
    shape: "normal",
    isDiscrete: false,
    linearLatents: 0,
    isSmooth: true,
    damping: 0.5,
    callback: null,
    check: checker(),
    save: () => ({ type }),
    ...parts,
    noiseSlot,
    slots: noiseSlot === null ? slots : [noiseSlot, ...slots],
  };
}
