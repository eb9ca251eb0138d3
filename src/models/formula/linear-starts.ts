// Starting values for a linear formula. A parameter may be a deviation, a variance, a logarithm or a rate, in
// any unit. So each is set by its effect: it moves until the terms that it feeds are of the data's own size.
import type { Domain } from "../../core/parameters.js";
import type { Series } from "../../core/series.js";
import { range } from "../../numerics/dense.js";
import { changes, meanSquare } from "../../numerics/statistics.js";
import { columnsOf, reachOf, type StartingPoints, workingVariance } from "../linear.js";
import { degrees } from "./derivatives.js";
import type { Lanes } from "./linear-lanes.js";
import type { PlacedTerm, TermValues } from "./linear-program.js";
import type { Formula } from "./rules.js";

/** A formula's terms at some rows from all over the series. */
interface TermSample {
  terms: readonly PlacedTerm[];
  lanes: Lanes;
  evaluate(values: Float64Array): TermValues;
}

/** A free parameter, which is tried at `anchor` plus or minus a distance. */
interface Unknown {
  index: number;
  low: number;
  high: number;
  anchor: number;
  /** What it is set by: the first of these kinds of term that it feeds. */
  role: "coefficient" | "offset" | "noise" | "none";
  terms: PlacedTerm[];
}

/** The shares of the data's changes that go to each noise, and how far coefficients move from their anchors. */
const recipes = [
  { state: 0.5, output: 0.5, strength: 0.5 },
  { state: 0.02, output: 1, strength: 0.9 },
  { state: 1, output: 0.02, strength: 0.1 },
] as const;
type Recipe = (typeof recipes)[number];

/** Distances run from 10 to the minus this, to 10 to this. */
const decades = 100;

/** The least distance at which `misfit` changes sign, to a few digits; null if it never does. */
function crossing(misfit: (distance: number) => number): number | null {
  let before = NaN;
  for (let power = -decades; power <= decades; power += 4) {
    const here = Math.sign(misfit(10 ** power));
    if (Math.abs(before) === 1 && here !== before) {
      // What follows may be NaN, past the end of the domain, with the root still before it.
      let [low, high, found] = [power - 4, power, !Number.isNaN(here)];
      while (high - low > 1e-3) {
        const middle = (low + high) / 2;
        const sign = Math.sign(misfit(10 ** middle));
        if (sign === before) low = middle;
        else [high, found] = [middle, !Number.isNaN(sign)];
      }
      if (found) return 10 ** high;
    }
    before = here;
  }
  return null;
}

function unknownOf(index: number, domain: Domain, fed: readonly PlacedTerm[]): Unknown {
  const { low, high } = domain.kind === "interval" ? domain : { low: -Infinity, high: Infinity };
  const byRole = {
    coefficient: fed.filter(({ part }) => part === "slope" || part === "link"),
    offset: fed.filter(({ part }) => part === "offset"),
    noise: fed.filter(({ part, row, col }) => part === "noise" && row === col),
  };
  const role =
    (["coefficient", "offset", "noise"] as const).find((name) => byRole[name].length > 0) ?? "none";
  const all = role === "none" ? [...fed] : byRole[role];
  // The first state's law may be wide on purpose, and then says nothing of a parameter's size.
  const later = all.filter(({ stage }) => stage !== "initial");
  const anchor = Math.max(low, Math.min(high, 0));
  return { index, low, high, anchor, role, terms: later.length > 0 ? later : all };
}

/** A value inside the domain, for a parameter that nothing else sets. */
function neutral({ low, high, anchor, role }: Unknown): number {
  if (Number.isFinite(high - low)) return (low + high) / 2;
  if (low < 0 && high > 0 && (role === "noise" || role === "none")) return 0;
  return anchor + (high === Infinity ? 1 : -1) * Math.max(1, Math.abs(anchor));
}

const isHalfLine = ({ low, high }: Unknown): boolean => Number.isFinite(low) !== Number.isFinite(high);

class StartFinder {
  readonly values: Float64Array;
  private stateUnits: number[] = [];

  constructor(
    private readonly formula: Formula,
    private readonly sample: TermSample,
    private readonly outputUnits: readonly number[],
    private readonly unknowns: readonly Unknown[],
    private readonly moving: ReadonlySet<PlacedTerm>,
    given: Float64Array,
    private readonly recipe: Recipe,
  ) {
    this.values = given.slice();
    for (const unknown of unknowns) this.values[unknown.index] = neutral(unknown);
    const withRole = (role: Unknown["role"]): Unknown[] => unknowns.filter((each) => each.role === role);
    this.findStateUnits();
    for (const unknown of withRole("coefficient")) this.setByEffect(unknown);
    this.findStateUnits();
    for (const unknown of withRole("offset")) this.setByEffect(unknown);
    const noises = withRole("noise");
    for (const unknown of noises.filter(isHalfLine)) this.setNoise(unknown);
    for (const unknown of noises.filter((each) => !isHalfLine(each))) this.setNoise(unknown);
  }

  /** The distance from a bound, or the move that changes a parameter's terms by their own unit. */
  scaleOf(unknown: Unknown): number {
    const { index, low, high, terms } = unknown;
    const value = this.values[index];
    if (Number.isFinite(low)) return value - low;
    if (Number.isFinite(high)) return high - value;
    const base = this.sample.evaluate(this.values);
    const moved = this.values.slice();
    const scale = crossing((distance) => {
      moved[index] = value + distance;
      return this.effect(terms, base, this.sample.evaluate(moved)) - 1;
    });
    return scale ?? (Math.abs(value) || 1);
  }

  /** A term's root mean square over the rows, or that of its change from `base`. */
  private sizeOf({ varies, slot }: PlacedTerm, at: TermValues, base?: TermValues): number {
    if (!varies) return Math.abs(at.steady[slot] - (base?.steady[slot] ?? 0));
    const { count } = this.sample.lanes;
    let squares = 0;
    for (let i = slot * count; i < (slot + 1) * count; i++)
      squares += (at.varying[i] - (base?.varying[i] ?? 0)) ** 2;
    return Math.sqrt(squares / count);
  }

  private unitOf({ stage, part, row, col }: PlacedTerm): number {
    const units = stage === "observation" ? this.outputUnits : this.stateUnits;
    const share = stage === "transition" && part !== "link" ? 1 / this.formula.substeps : 1;
    return (
      share * units[row] * (part === "offset" ? 1 : part === "noise" ? units[col] : 1 / this.stateUnits[col])
    );
  }

  /** The largest change among some terms, each in its own unit. */
  private effect(terms: readonly PlacedTerm[], base: TermValues | undefined, at: TermValues): number {
    return terms.reduce((most, term) => Math.max(most, this.sizeOf(term, at, base) / this.unitOf(term)), 0);
  }

  /** A state's unit comes from an output that sees it by known coefficients, or else from its known noise. */
  private findStateUnits(): void {
    const { formula, outputUnits, moving } = this;
    const [n, outputs] = [formula.stateNames.length, outputUnits.length];
    const at = this.sample.evaluate(this.values);
    const seenBy = (terms: readonly PlacedTerm[]): number[] => {
      const [transition, observation] = [new Float64Array(n * n), new Float64Array(outputs * n)];
      for (const term of terms) {
        const { stage, part, row, col } = term;
        if (stage === "initial" || part === "offset" || part === "noise") continue;
        const repeats = stage === "transition" && part === "slope" ? formula.substeps : 1;
        (stage === "transition" ? transition : observation)[row * n + col] +=
          repeats * this.sizeOf(term, at) || 0;
      }
      const reach = reachOf({ states: n, outputs, transition, observation });
      return range(0, n).map((i) => Math.min(...outputUnits.map((unit, k) => unit / reach[k * n + i])));
    };
    const known = this.sample.terms.filter((term) => !moving.has(term));
    const shocks: number[] = [];
    for (const term of known) {
      if (term.stage === "transition" && term.part === "noise" && term.row === term.col)
        shocks[term.row] = Math.sqrt(formula.substeps * this.sizeOf(term, at));
    }
    const guessed = seenBy(this.sample.terms);
    this.stateUnits = seenBy(known).map(
      (unit, i) =>
        [unit, shocks[i], guessed[i]].find((each) => each > 0 && each < Infinity) ?? outputUnits[0],
    );
  }

  /** Moves some parameters equally far from their anchors, to a root of `misfit` if it has one. */
  private solve(group: readonly Unknown[], misfit: (at: TermValues) => number): void {
    for (const side of [1, -1]) {
      const trial = this.values.slice();
      const place = (distance: number): boolean =>
        group.every(({ index, anchor, low, high }) => {
          trial[index] = anchor + (anchor === high ? -side : side) * distance;
          return trial[index] > low && trial[index] < high;
        });
      const distance = crossing((each) => (place(each) ? misfit(this.sample.evaluate(trial)) : NaN));
      if (distance === null || !place(distance)) continue;
      this.values.set(trial);
      return;
    }
  }

  private setByEffect(unknown: Unknown): void {
    const { index, anchor, high, terms } = unknown;
    // The effect is measured from an end at which the terms settle: for a time constant, the far one.
    const base = [-decades, decades]
      .map((power) =>
        this.sample.evaluate(this.values.with(index, anchor + (anchor === high ? -1 : 1) * 10 ** power)),
      )
      .find((end) => this.effect(terms, undefined, end) < 10 ** (decades / 4));
    this.solve([unknown], (at) => this.effect(terms, base, at) - this.recipe.strength);
  }

  private setNoise(unknown: Unknown): void {
    const { terms } = unknown;
    const { state, output } = this.recipe;
    const misfit = (at: TermValues): number =>
      terms.reduce((sum, term) => {
        const wanted = this.unitOf(term) * (term.stage === "observation" ? output : state);
        return sum + Math.log(this.sizeOf(term, at) / wanted) / terms.length;
      }, 0);
    if (Math.abs(misfit(this.sample.evaluate(this.values))) < 0.1) return;
    // The parts of a sum of variances move together; one at a time, the first would drown the rest.
    const own = new Set(terms);
    const isPartner = (other: Unknown): boolean =>
      other.role === "noise" && isHalfLine(other) && other.terms.some((term) => own.has(term));
    this.solve(isHalfLine(unknown) ? this.unknowns.filter(isPartner) : [unknown], misfit);
  }
}

export function formulaStarts(
  formula: Formula,
  sample: TermSample,
  series: Series,
  values: Float64Array,
  free: readonly number[],
): StartingPoints {
  const { graph: g, layout } = formula;
  const fed = new Map<number, PlacedTerm[]>(free.map((index) => [index, []]));
  for (const term of sample.terms)
    for (const index of g.indicesRead([term.node], "parameter")) fed.get(index)?.push(term);
  const unknowns = [...fed].map(([index, terms]) => unknownOf(index, layout.groupOf(index).domain, terms));
  const moving = new Set([...fed.values()].flat());
  const outputUnits = columnsOf(series).outputs.map((column) =>
    Math.sqrt(workingVariance(meanSquare(changes(column)), column)),
  );
  const finders = recipes.map(
    (recipe) => new StartFinder(formula, sample, outputUnits, unknowns, moving, values, recipe),
  );
  const scales = new Float64Array(layout.size).fill(1);
  for (const unknown of unknowns) scales[unknown.index] = finders[0].scaleOf(unknown);
  const shifts = [...fed].flatMap(([index, terms]) => {
    const nodes = terms.map(({ node }) => node);
    const isShift =
      terms.length > 0 &&
      terms.every(({ part }) => part === "offset") &&
      degrees(g, nodes, [g.variable("parameter", index)]).every((degree) => degree === 1);
    return isShift ? [index] : [];
  });
  return { candidates: finders.map((finder) => finder.values), tries: recipes.length, scales, shifts };
}
