// The options of `missingMechanismModel`, and the sizes that follow from them.

import {
  type Options,
  readBoolean,
  readChoice,
  readInteger,
  readNonNegative,
  readOptions,
} from "../../core/checks.js";
import { expected } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import type { PriorForm } from "../inverse-prior.js";
import { readWidths } from "../widths.js";
import type { BatchForm } from "./batch.js";

export const mechanisms = ["mar", "mnar"] as const;
const encoders = ["sliding", "timeMap", "perStep"] as const;
type Mechanism = (typeof mechanisms)[number];

type Widths = Record<"encoder" | "decoder" | "prior", readonly number[]>;

export interface FormOptions {
  /** The number of columns. The default is 1. */
  outputs?: number;
  /** Gaps follow from the observed values of their row, or from the whole row before. By default a fit tries both. */
  mechanism?: Mechanism | "auto";
  /** The default is "sliding". "timeMap" is the paper's. */
  encoder?: (typeof encoders)[number];
  /** The number of latent states. */
  states?: number;
  /** The number of missing causes. */
  causes?: number;
  /** The rows that are read at once: 96, or fewer for a short series. */
  window?: number;
  /** Under "mnar", the equal parts of a window, each of which reads the one before with its gaps filled. */
  segments?: number;
  /** The widths of the hidden layers. */
  hidden?: Partial<Widths>;
  /** The priors' networks: the paper's, which is the default, or ones that are always a density. */
  prior?: PriorForm;
  /** Whether each column of a window is standardised by its own moments. The default is true but for "perStep". */
  standardiseWindows?: boolean;
}

export const formOptionNames: readonly string[] = [
  ...["outputs", "mechanism", "encoder", "states", "causes", "window", "segments"],
  ...["hidden", "prior", "standardiseWindows"],
];

type Open = "states" | "causes" | "window" | "segments";
/** Checked. What is still open depends on the mechanism or on the data. */
export type Outline = Required<Omit<FormOptions, Open | "hidden">> &
  Pick<FormOptions, Open> & { hidden: Widths };
export type Form = Required<Outline> & BatchForm & { mechanism: Mechanism };

const usualWindow = 96;
const usualSegments = 3;
const usualWidths: Record<Outline["encoder"], Widths> = {
  sliding: { encoder: [32, 32], decoder: [32], prior: [8] },
  timeMap: { encoder: [], decoder: [], prior: [8] },
  perStep: { encoder: [64, 64], decoder: [64, 64], prior: [8] },
};
/** More would pass through the sliding encoder's 32 channels, and a prior costs their square. */
const mostSlidingLatents = 16;

function checkSegments({ window, segments, mechanism, encoder }: Outline): void {
  if (window === undefined || mechanism === "mar" || (segments === undefined && encoder === "perStep"))
    return;
  const parts = segments ?? usualSegments;
  if (window % parts !== 0) throw expected("window", `a multiple of \`segments\`, ${parts}`, window);
}

export function readOutline(given: Options): Outline {
  const size = (name: Open, least: number, limit: "states" | "lag"): number | undefined => {
    if (given[name] === undefined) return undefined;
    const value = readInteger(name, given[name], least);
    checkLimit(name, value, limit);
    return value;
  };
  const outputs = readInteger("outputs", given.outputs, 1, 1);
  checkLimit("outputs", outputs, "outputs");
  const encoder = readChoice("encoder", given.encoder, encoders, "sliding");
  const hidden = readOptions("hidden", given.hidden, ["encoder", "decoder", "prior"]);
  const widths = (part: keyof Widths): readonly number[] =>
    readWidths(`hidden.${part}`, hidden[part], usualWidths[encoder][part]);
  const outline: Outline = {
    outputs,
    mechanism: readChoice("mechanism", given.mechanism, [...mechanisms, "auto"] as const, "auto"),
    encoder,
    states: size("states", 1, "states"),
    causes: size("causes", 1, "states"),
    window: size("window", 2, "lag"),
    segments: size("segments", 2, "lag"),
    hidden: { encoder: widths("encoder"), decoder: widths("decoder"), prior: widths("prior") },
    prior: readChoice("prior", given.prior, ["free", "monotone"] as const, "free"),
    standardiseWindows: readBoolean("standardiseWindows", given.standardiseWindows, encoder !== "perStep"),
  };
  if (encoder === "sliding" && outline.hidden.encoder.length === 0)
    throw expected("hidden.encoder", "one width or more, for the sliding encoder", hidden.encoder);
  checkSegments(outline);
  return outline;
}

/** `rows` is the length of the longest sequence. Both mechanisms get the same window. */
export function settle(outline: Outline, mechanism: Mechanism, rows: number = usualWindow): Form {
  const { outputs, encoder } = outline;
  const parts = outline.segments ?? (encoder === "perStep" ? 1 : usualSegments);
  const window =
    outline.window ?? Math.max(2, parts * Math.max(1, Math.floor(Math.min(usualWindow, rows) / parts)));
  const most = encoder === "sliding" ? mostSlidingLatents : Infinity;
  const latents = mechanism === "mar" ? outputs : 2 * outputs;
  return {
    ...outline,
    mechanism,
    window,
    segments: parts === 1 ? window : parts,
    states: outline.states ?? Math.min(most, Math.ceil(latents / 2)),
    causes: outline.causes ?? Math.min(most, Math.max(1, Math.floor(latents / 2))),
    interpolates: encoder === "sliding",
  };
}

/** The loss of missing-mechanism models. */
export interface LossOptions {
  /** The weights of the two KL terms, beta and gamma. With 0, that prior is switched off. */
  lossWeights?: { states?: number; causes?: number };
  /** The error on the scored entries. The default is "absolute". */
  loss?: "absolute" | "squared";
  /** Scores the entries that the encoder sees, too. This ties the states to them. */
  scoreObserved?: boolean;
}

export type Loss = Required<Omit<LossOptions, "lossWeights">> & { beta: number; gamma: number };

export const lossOptionNames: readonly string[] = ["lossWeights", "loss", "scoreObserved"];

export function readLoss(options: Options): Loss {
  const given = readOptions("lossWeights", options.lossWeights, ["states", "causes"]);
  const weight = (name: string): number => readNonNegative(`lossWeights.${name}`, given[name], 1e-3);
  return {
    beta: weight("states"),
    gamma: weight("causes"),
    loss: readChoice("loss", options.loss, ["absolute", "squared"] as const, "absolute"),
    scoreObserved: readBoolean("scoreObserved", options.scoreObserved),
  };
}
