// A switching model's options, checked: its sizes and its variant.
import { type Options, readBoolean, readChoice, readInteger } from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import { readLabels } from "../../dynamics/options.js";
import { range } from "../../numerics/dense.js";
import type { LearnedOptions } from "../training/family.js";
import { type Cycle, readCycles, seasonCount } from "./seasons.js";

const variants = ["sgls", "rsgls", "rsgls-issm", "arsgls"] as const;
const proposals = ["encoder", "bootstrap"] as const;
const trends = ["level", "linear"] as const;
const likelihoods = ["gaussian", "bernoulli"] as const;

/** The settings of `switchingModel`. */
export interface SwitchingOptions extends LearnedOptions {
  /** The default is "rsgls-issm" for one output if `states` is left out, and otherwise "rsgls". */
  variant?: (typeof variants)[number];
  /** A number, or names. The states of "rsgls-issm" follow from `trend` and `seasonal`. */
  states?: number | readonly string[];
  /** The default is 1. */
  outputs?: number;
  /** The inputs' names, or their number. */
  inputs?: number | readonly string[];
  /** The entries of the switch; 10 by default. */
  switches?: number;
  /** The matrices that the switch mixes; 20 by default. */
  bases?: number;
  /** The units of a hidden layer; 64 by default. */
  hidden?: number;
  /** Of "arsgls": the entries of the variable that the decoder reads; 10 by default. */
  auxiliarySize?: number;
  /** Of "arsgls". */
  likelihood?: (typeof likelihoods)[number];
  /** Of "rsgls-issm". */
  trend?: (typeof trends)[number];
  /** Periods in rows. Left out, "rsgls-issm" finds them in the data, and the others have none. */
  seasonal?: number | Cycle | readonly (number | Cycle)[];
  /** Above 0, the sequences of a fit are a panel: each gets its own scale, and a learned vector of this size. */
  embedding?: number;
  /** Lets the features move the state, and not only the switch and the emission. */
  controlled?: boolean;
  /** Whether particles are drawn with an encoder's help, which is the default, or from the transition alone. */
  proposal?: (typeof proposals)[number];
  /** Conditions the last state on the drawn switch, which the paper's algorithm does not. */
  conditionOnSwitch?: boolean;
  /** @internal From a fit: what it took from the data besides. */
  frame?: object;
}

export interface Form {
  variant: (typeof variants)[number];
  stateNames: string[];
  inputNames: string[];
  outputs: number;
  switches: number;
  bases: number;
  hidden: number;
  /** The entries of C x + D u + noise: the auxiliary variable's, or else the outputs. */
  emissions: number;
  likelihood: (typeof likelihoods)[number];
  trend: (typeof trends)[number];
  /** Null until a fit has looked for them. */
  cycles: Cycle[] | null;
  embedding: number;
  controlled: boolean;
  proposal: (typeof proposals)[number];
  conditionOnSwitch: boolean;
}

export const formOptionNames: readonly string[] = [
  ...["variant", "states", "outputs", "inputs", "switches", "bases", "hidden", "auxiliarySize", "likelihood"],
  ...["trend", "seasonal", "embedding", "controlled", "proposal", "conditionOnSwitch"],
];

function structuralNames(trend: Form["trend"], cycles: readonly Cycle[]): string[] {
  const seasons = cycles.flatMap(({ seasons }, i) => range(0, seasons).map((j) => `season[${i}][${j}]`));
  return ["level", ...(trend === "linear" ? ["slope"] : []), ...seasons];
}

export function readForm(given: Options): Form {
  const size = (name: string, least: number, usual: number): number => {
    const value = readInteger(name, given[name], least, usual);
    checkLimit(name, value, name === "outputs" ? name : "states");
    return value;
  };
  const outputs = size("outputs", 1, 1);
  const usualVariant = outputs === 1 && given.states === undefined ? "rsgls-issm" : "rsgls";
  const variant = readChoice("variant", given.variant, variants, usualVariant);
  const [isStructural, isAuxiliary] = [variant === "rsgls-issm", variant === "arsgls"];
  const foreign = [
    isStructural ? "states" : "trend",
    ...(isAuxiliary ? [] : ["auxiliarySize", "likelihood"]),
  ];
  for (const name of foreign)
    if (given[name] !== undefined) throw expected(name, `nothing for the variant "${variant}"`, given[name]);
  if (isStructural && outputs > 1)
    throw expected("outputs", '1 for the variant "rsgls-issm", which takes a panel as `sequences`', outputs);
  const conditionOnSwitch = readBoolean("conditionOnSwitch", given.conditionOnSwitch);
  if (conditionOnSwitch && variant === "sgls")
    throw expected("conditionOnSwitch", 'false for the variant "sgls", whose switch sees no state', true);

  const trend = readChoice("trend", given.trend, trends, "level");
  const cycles = given.seasonal === undefined ? null : readCycles(given.seasonal);
  checkLimit("seasons", seasonCount(cycles ?? []), "states");
  return {
    variant,
    stateNames: isStructural
      ? structuralNames(trend, cycles ?? [])
      : readLabels("states", given.states ?? (isAuxiliary ? 16 : outputs + 2), "x", 1),
    inputNames: readLabels("inputs", given.inputs ?? 0, "u", 0),
    outputs,
    switches: size("switches", 1, 10),
    bases: size("bases", 1, 20),
    hidden: size("hidden", 1, 64),
    emissions: isAuxiliary ? size("auxiliarySize", 1, 10) : outputs,
    likelihood: readChoice("likelihood", given.likelihood, likelihoods, "gaussian"),
    trend,
    cycles: isStructural ? cycles : (cycles ?? []),
    embedding: size("embedding", 0, 0),
    controlled: readBoolean("controlled", given.controlled),
    proposal: readChoice("proposal", given.proposal, proposals, "encoder"),
    conditionOnSwitch,
  };
}

export function saveForm(form: Form): Options {
  const { stateNames, inputNames, emissions, likelihood, trend, cycles, ...rest } = form;
  return {
    ...rest,
    ...(form.variant === "rsgls-issm" ? { trend } : { states: stateNames }),
    ...(form.variant === "arsgls" && { auxiliarySize: emissions, likelihood }),
    ...(cycles && { seasonal: cycles }),
    inputs: inputNames,
  };
}
