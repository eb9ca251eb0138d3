// The law of an observation y given the latent functions f, as expressions.
import type { Options } from "../../core/checks.js";
import type { Graph, Node } from "../../models/formula/graph.js";

export type LinkFunction = (f: number) => number;

export const likelihoodNames = ["gaussian", "poisson", "bernoulli", "heteroscedastic", "subbands"] as const;

/** What a user gives as `likelihood`. A formula's further fields are its parameters; null leaves one to a fit. */
export type LikelihoodOption =
  | (typeof likelihoodNames)[number]
  | { type: "gaussian" | "bernoulli" | "subbands" }
  | { type: "heteroscedastic"; scale?: number }
  | { type: "poisson"; exposure?: number }
  | { type: "formula"; law: string; [parameter: string]: unknown }
  | { type: "link"; link: string | LinkFunction; derivative?: LinkFunction; [parameter: string]: unknown };

export interface Expressions {
  logDensity: Node;
  /** Of y given f. */
  mean: Node;
  variance: Node;
  draw: Node;
  /** With one latent function: the log density at f + shift less that at f, where that has a cheaper form. */
  logRatio?(shift: Node): Node;
}

export interface Likelihood {
  readonly type: string;
  /** The number of latent functions, q. */
  readonly latents: number;
  /** The family of y given f. */
  readonly shape: "normal" | "poisson" | "bernoulli" | "other";
  readonly isDiscrete: boolean;
  /** So many leading latent functions enter a normal law through its mean alone, linearly, and are integrated exactly. */
  readonly linearLatents: number;
  /** Whether the second derivatives of the log density are known to hold everywhere. */
  readonly isSmooth: boolean;
  /** The unit of varying noise, if one was chosen. */
  readonly scale?: number;
  /** The default share of a new site in an update. */
  readonly damping: number;
  /** The indices, among the model's values, of all parameters that it reads. */
  readonly slots: readonly number[];
  /** The index of `noiseVariance`, if it reads that. */
  readonly noiseSlot: number | null;
  /** Of the named Poisson likelihood, whose rate is this times exp(f). */
  readonly exposure?: number;
  /** A link that only JavaScript can compute. */
  readonly callback: LinkFunction | null;
  /** The callback's, if the user gave one. */
  readonly derivative?: LinkFunction;
  /** `link` stands for the callback's value at f. Parameters are the graph's, by their indices among the values. */
  express(g: Graph, f: readonly Node[], y: Node, link: Node): Expressions;
  /** Refuses an observation that the law cannot give. Pass them in the caller's order. NaN is a gap. */
  check(y: Float64Array, firstRow?: number): void;
  /** The `likelihood` option that gives it back, from `layout.write(values)`. */
  save(saved: Options): Options;
}
