// The options of the method "graphEm".
import {
  isList,
  isRecord,
  type Options,
  readChoice,
  readInteger,
  readNonNegative,
  readNumber,
  readOptions,
  readPositive,
} from "../../core/checks.js";
import { expected, LatentiaError } from "../../core/errors.js";
import { type MatrixLike, readShaped } from "../../core/matrix.js";

const priors = {
  l1: { l1: 1 },
  group: { group: 1 },
  gaussian: { gaussian: 1 },
  elasticNet: { l1: 1, gaussian: 1 },
} as const;
type PriorName = keyof typeof priors;
type Shares = Record<"l1" | "group" | "gaussian", number>;
/** For all entries, or for each. Null is no bound. */
type Bound = number | MatrixLike | readonly (readonly (number | null)[])[];

/** Sparse graphs. */
export interface GraphOptions {
  /** The prior's weight, or candidates for it. Left out, it is chosen from the data. */
  penalty?: number | readonly number[];
  /** What chooses among penalties. The default is "bic". */
  criterion?: "bic" | "heldOut";
  /** A name, or the share of the penalty that each term gets. The default is "l1", or with `groups`, "group". */
  prior?: PriorName | Partial<Shares>;
  /** A label for each entry of the transition. Entries with the same label vanish together. */
  groups?: MatrixLike;
  /** On the transition's largest singular value. Below 1 it ensures stability. */
  spectralBound?: number;
  /** On the root of the transition's sum of squares. */
  frobeniusBound?: number;
  /** On all entries of the transition, or on each. Null is no bound. */
  lower?: Bound;
  /** Likewise, from above. */
  upper?: Bound;
  /** Zero where there can be no edge. */
  support?: MatrixLike;
  /** The relative change in the transition at which EM stops. The default is 1e-3. */
  tolerance?: number;
}

export const optionNames: readonly string[] = [
  "penalty",
  "criterion",
  "prior",
  "groups",
  "spectralBound",
  "frobeniusBound",
  "lower",
  "upper",
  "support",
  "tolerance",
  "maxIterations",
];

export interface Settings {
  /** Descending. Null leaves them to the search. */
  penalties: number[] | null;
  criterion: "bic" | "heldOut";
  shares: Shares;
  groups: number[][];
  spectralBound: number;
  frobeniusBound: number;
  /** In the data's units. */
  lower: Float64Array;
  upper: Float64Array;
  learnsNoise: boolean;
  tolerance: number;
  maxIterations: number;
}

/** Infinity is allowed, and is the default. */
function readNormBound(name: string, value: unknown): number {
  if (value === undefined) return Infinity;
  if (typeof value !== "number" || !(value > 0)) throw expected(name, "a number above 0", value);
  return value;
}

function readBound(name: string, value: unknown, n: number, none: number): Float64Array {
  if (value === undefined || value === none) return new Float64Array(n * n).fill(none);
  if (typeof value === "number") return new Float64Array(n * n).fill(readNumber(name, value));
  if (!Array.isArray(value) || !value.every(isList)) return readShaped(name, value, n, n);
  const isOpen = (entry: unknown): boolean => entry === null || entry === none;
  const closed = value.map((row) => Array.from(row, (entry) => (isOpen(entry) ? 0 : entry)));
  return readShaped(name, closed, n, n).map((entry, at) =>
    isOpen(value[Math.floor(at / n)][at % n]) ? none : entry,
  );
}

function readShares({ prior, groups }: Options): Shares {
  const given: Options = isRecord(prior)
    ? readOptions("prior", prior, ["l1", "group", "gaussian"])
    : priors[
        readChoice("prior", prior, Object.keys(priors) as PriorName[], groups === undefined ? "l1" : "group")
      ];
  const [l1, group, gaussian] = ["l1", "group", "gaussian"].map((name) =>
    readNonNegative(`prior.${name}`, given[name] ?? 0),
  );
  if (l1 + group + gaussian === 0)
    throw expected("prior", "a share above 0; for no prior, give penalty: 0", prior);
  if (group > 0 !== (groups !== undefined))
    throw expected(
      "groups",
      group > 0 ? "a matrix of labels, for the group prior" : "none without a group prior",
      groups,
    );
  return { l1, group, gaussian };
}

function readGroups(value: unknown, n: number): number[][] {
  const groups = new Map<number, number[]>();
  if (value !== undefined)
    for (const [at, label] of readShaped("groups", value, n, n).entries())
      if (!groups.get(label)?.push(at)) groups.set(label, [at]);
  return [...groups.values()];
}

function readPenalties(value: unknown): number[] | null {
  if (value === undefined) return null;
  if (!isList(value)) return [readNonNegative("penalty", value)];
  if (value.length === 0) throw expected("penalty", "one candidate or more", value);
  return Array.from(value, (entry, i) => readNonNegative(`penalty[${i}]`, entry)).sort((a, b) => b - a);
}

export function readSettings(options: Options, n: number, learnsNoise: boolean): Settings {
  const [lower, upper] = [
    readBound("lower", options.lower, n, -Infinity),
    readBound("upper", options.upper, n, Infinity),
  ];
  if (options.support !== undefined)
    for (const [at, entry] of readShaped("support", options.support, n, n).entries())
      if (entry === 0) [lower[at], upper[at]] = [0, 0];
  const crossed = lower.findIndex((bound, at) => bound > upper[at]);
  if (crossed >= 0)
    throw new LatentiaError(
      "INVALID_ARGUMENT",
      `lower[${Math.floor(crossed / n)}][${crossed % n}]: expected at most the upper bound, ${upper[crossed]}, got ${lower[crossed]}`,
    );
  const shares = readShares(options);
  // BIC counts edges, and a Gaussian prior removes none.
  const criteria = shares.l1 + shares.group > 0 ? (["bic", "heldOut"] as const) : (["heldOut"] as const);
  return {
    penalties: readPenalties(options.penalty),
    criterion: readChoice<"bic" | "heldOut">("criterion", options.criterion, criteria, criteria[0]),
    shares,
    groups: readGroups(options.groups, n),
    spectralBound: readNormBound("spectralBound", options.spectralBound),
    frobeniusBound: readNormBound("frobeniusBound", options.frobeniusBound),
    lower,
    upper,
    learnsNoise,
    tolerance: readPositive("tolerance", options.tolerance, 1e-3),
    maxIterations: readInteger("maxIterations", options.maxIterations, 0, learnsNoise ? 500 : 50),
  };
}
