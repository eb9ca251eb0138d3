// One state's transition as programs for the vector machine, which takes the steps for particles.
//
// A step's term of U is c = (r^2 / v + log v) / 2, for the error r = next - mu(x) and the variance v(x). Both come
// from the correlations rho of x with the M inducing points, and from psi = W rho. Each of these is a stack of d + 2
// layers of M columns: the value, its slope in each state, and its second derivatives summed with the weights P.
// With s_a = (z_a - x_a) / l_a^2, those of the squared-exponential kernel are rho s_a and rho (s'P s - sum P_aa / l_a^2).
import { jacobian } from "../../models/formula/derivatives.js";
import { Graph, type Node } from "../../models/formula/graph.js";
import { dotOf } from "../../models/formula/joint-normal.js";
import { compile, type Program } from "../../models/formula/machine.js";
import { range } from "../../numerics/dense.js";
import type { Sizes } from "./system.js";

/** The places (a, b), with a <= b, in a symmetric matrix. */
export const pairsOf = (size: number): [number, number][] =>
  range(0, size).flatMap((a) => range(a, size).map((b): [number, number] => [a, b]));

/** Where the parts of the machine's second cloud start. P and the shift are over [the states | next]. */
export function stepColumns({
  states: d,
  coordinates: D,
}: Sizes): Record<"next" | "P" | "shift" | "end", number> {
  const shift = D + 1 + ((d + 1) * (d + 2)) / 2;
  return { next: D, P: D + 1, shift, end: shift + d + 1 };
}

/**
 * The parameters are Z, the precisions, w, W'w, a 1 at the state that is carried over (if any), and the ceiling.
 * The first cloud holds three stacks: rho, psi, and either W'psi or the adjoint of rho.
 */
class Builder {
  private readonly g: Graph = new Graph();
  private readonly precision: Node[];
  private readonly w: Node[];
  private readonly alpha: Node[];
  /** D x M: z - x, and the same times the precision. */
  private readonly distance: Node[][];
  private readonly s: Node[][];
  private readonly rho: Node[][];
  private readonly psi: Node[][];
  private readonly third: Node[][];
  private readonly P: Node[][];
  private readonly shift: Node[];
  private readonly learned: Node;
  private readonly known: Node;
  /** r and v, and their slopes in [the states | next]. */
  private readonly r: Node;
  private readonly v: Node;
  private readonly r1: Node[];
  private readonly v1: Node[];

  constructor(private readonly sizes: Sizes) {
    const { g } = this;
    const { states: d, coordinates: D, points: M } = sizes;
    let taken = 0;
    const take = (count: number): Node[] => range(0, count).map(() => g.variable("parameter", taken++));
    const [Z, precision, w, alpha, carried, [ceiling]] = [M * D, D, M, M, d, 1].map(take);
    [this.precision, this.w, this.alpha] = [precision, w, alpha];
    const column = (index: number): Node => g.variable("current", index);
    const at = stepColumns(sizes);
    this.distance = range(0, D).map((a) => this.eachPoint((m) => g.sub(Z[m * D + a], column(a))));
    this.s = this.distance.map((row, a) => row.map((distance) => g.mul(precision[a], distance)));
    [this.rho, this.psi, this.third] = [0, 1, 2].map((stack) =>
      range(0, d + 2).map((layer) =>
        this.eachPoint((m) => g.variable("previous", (stack * (d + 2) + layer) * M + m)),
      ),
    );
    this.P = range(0, d + 1).map(() => []);
    for (const [i, [a, b]] of pairsOf(d + 1).entries()) this.P[a][b] = this.P[b][a] = column(at.P + i);
    this.shift = range(at.shift, at.end).map(column);

    const [value, slopes] = [this.psi[0], this.psi.slice(1, -1)];
    [this.learned, this.known] = [dotOf(g, value, w), dotOf(g, value, value)];
    this.r = g.sub(column(at.next), g.add(this.learned, dotOf(g, carried, range(0, d).map(column))));
    this.v = g.sub(ceiling, this.known);
    this.r1 = [...slopes.map((slope, a) => g.neg(g.add(dotOf(g, slope, w), carried[a]))), g.one];
    this.v1 = [...slopes.map((slope) => g.scale(-2, dotOf(g, slope, value))), g.zero];
  }

  compiled(name: ProgramName): Program {
    return compile(this.g, this[name]());
  }

  private eachPoint(entry: (m: number) => Node): Node[] {
    return range(0, this.sizes.points).map(entry);
  }

  /** c, and its first and second derivatives in r and v. */
  private partials(r: Node, v: Node): Record<"c" | "R" | "V" | "RR" | "RV" | "VV", Node> {
    const { g } = this;
    const p = g.div(g.one, v);
    const e = g.mul(r, p);
    return {
      c: g.scale(0.5, g.add(g.mul(r, e), g.log(v))),
      R: e,
      V: g.scale(0.5, g.sub(p, g.square(e))),
      RR: p,
      RV: g.neg(g.mul(e, p)),
      VV: g.mul(p, g.sub(g.square(e), g.scale(0.5, p))),
    };
  }

  /** The first layer of rho. */
  correlations(): Node[] {
    const { g, distance, s } = this;
    return this.eachPoint((m) =>
      g.op("exp", g.scale(-0.5, g.sum(s.map((row, a) => g.mul(row[m], distance[a][m]))))),
    );
  }

  /** Its layers of slopes. */
  slopes(): Node[] {
    const { g, rho, s } = this;
    return range(0, this.sizes.states).flatMap((a) => this.eachPoint((m) => g.mul(rho[0][m], s[a][m])));
  }

  private timesP(a: number, m: number): Node {
    return this.g.sum(range(0, this.sizes.states).map((b) => this.g.mul(this.P[a][b], this.s[b][m])));
  }

  /** Its last layer. */
  curvatures(): Node[] {
    const { g, rho, s, P } = this;
    const states = range(0, this.sizes.states);
    const flat = g.sum(states.map((a) => g.mul(P[a][a], this.precision[a])));
    return this.eachPoint((m) =>
      g.mul(rho[0][m], g.sub(g.sum(states.map((a) => g.mul(s[a][m], this.timesP(a, m)))), flat)),
    );
  }

  term(): Node[] {
    return [this.partials(this.r, this.v).c];
  }

  /** The gradient of c in [the states | next], then its Hessian. It reads W'psi, and so whitens no second derivative. */
  derivatives(): Node[] {
    const { g, r1, v1, rho, psi, s } = this;
    const d = this.sizes.states;
    const { R, V, RR, RV, VV } = this.partials(this.r, this.v);
    const twiceV = g.scale(2, V);
    const mixed = this.eachPoint((m) => g.add(g.mul(R, this.alpha[m]), g.mul(twiceV, this.third[0][m])));
    const mixedSum = g.add(g.mul(R, this.learned), g.mul(twiceV, this.known));
    // Minus (R r_ab + V v_ab).
    const bend = (a: number, b: number): Node =>
      g.add(
        g.sum(this.eachPoint((m) => g.mul(g.mul(mixed[m], rho[1 + a][m]), s[b][m]))),
        a === b ? g.neg(g.mul(this.precision[a], mixedSum)) : g.zero,
        g.mul(twiceV, dotOf(g, psi[1 + a], psi[1 + b])),
      );
    const along = (a: number, ofR: Node, ofV: Node): Node => g.add(g.mul(ofR, r1[a]), g.mul(ofV, v1[a]));
    return [
      ...range(0, d + 1).map((a) => along(a, R, V)),
      ...pairsOf(d + 1).map(([a, b]) =>
        g.sub(along(a, along(b, RR, RV), along(b, RV, VV)), b < d ? bend(a, b) : g.zero),
      ),
    ];
  }

  /** Fisher's information, in the Hessian's places. */
  information(): Node[] {
    const { g, r1, v1, v } = this;
    return pairsOf(r1.length).map(([a, b]) =>
      g.div(g.add(g.mul(r1[a], r1[b]), g.div(g.mul(v1[a], v1[b]), g.scale(2, v))), v),
    );
  }

  /** Of tr(P H) / 2, or of c + tr(P H) / 2 - shift' grad c: the adjoints of psi's stack, and what else its caller needs. */
  private adjoints(isWhole: boolean): Node[] {
    const { g, psi, w, P } = this;
    const d = this.sizes.states;
    const [value, slopes, curved] = [psi[0], psi.slice(1, -1), psi[d + 1]];
    const crossed = pairsOf(d).map(([a, b]) =>
      g.mul(g.scale(a === b ? 1 : 2, P[a][b]), dotOf(g, slopes[a], slopes[b])),
    );
    // The objective reads psi only through these, so it is differentiated with variables in their places.
    const moments = [
      ...[
        this.r,
        this.v,
        g.neg(dotOf(g, curved, w)),
        g.scale(-2, g.add(dotOf(g, curved, value), g.sum(crossed))),
      ],
      ...[...this.r1.slice(0, d), ...this.v1.slice(0, d)],
    ];
    const variables = moments.map((_, i) => g.variable("data", i));
    const [r, v, r2, v2] = variables;
    const [r1, v1] = [
      [...variables.slice(4, 4 + d), g.one],
      [...variables.slice(4 + d), g.zero],
    ];
    const { c, R, V, RR, RV, VV } = this.partials(r, v);
    const form = (x: Node[], y: Node[]): Node =>
      dotOf(
        g,
        x,
        P.map((row) => dotOf(g, row, y)),
      );
    const trace = dotOf(
      g,
      [RR, RV, VV, R, V],
      [form(r1, r1), g.scale(2, form(v1, r1)), form(v1, v1), r2, v2],
    );
    const shifted = dotOf(g, [R, V], [dotOf(g, this.shift, r1), dotOf(g, this.shift, v1)]);
    const objective = g.add(g.scale(0.5, trace), isWhole ? g.sub(c, shifted) : g.zero);
    const found = g.substitute(jacobian(g, [objective], variables)[0], { data: moments });

    // By layer: the adjoints of psi_layer'w, and of psi_layer'psi.
    const ofMean = [found[0], ...found.slice(4, 4 + d), found[2]].map((node) => g.neg(node));
    const ofKnown = [found[1], ...found.slice(4 + d), found[3]].map((node) => g.scale(-2, node));
    const ofCrossed = P.map((row) =>
      row.slice(0, d).map((entry) => g.mul(g.scale(2, ofKnown[d + 1]), entry)),
    );
    const through = (factors: Node[], layers: Node[][], m: number): Node =>
      dotOf(
        g,
        factors,
        layers.map((layer) => layer[m]),
      );
    const ofPsi = range(0, d + 2).flatMap((k) =>
      this.eachPoint((m) =>
        g.add(
          g.mul(ofMean[k], w[m]),
          k === 0 ? through(ofKnown, psi, m) : g.mul(ofKnown[k], value[m]),
          k > 0 && k <= d ? through(ofCrossed[k - 1], slopes, m) : g.zero,
        ),
      ),
    );
    return [
      ...ofPsi,
      ...(isWhole ? [found[1], ...this.eachPoint((m) => through(ofMean, psi, m))] : [found[0]]),
    ];
  }

  /** The adjoints of psi's stack, then that of r. */
  traceAdjoints(): Node[] {
    return this.adjoints(false);
  }

  /** The adjoints of psi's stack, then those of v and of w. */
  wholeAdjoints(): Node[] {
    return this.adjoints(true);
  }

  /** From the adjoint of rho's stack: those of z_a - x_a and of the precision of coordinate a, through point m. */
  private throughKernel(m: number, a: number): [ofDistance: Node, ofPrecision: Node] {
    const { g, rho, third: ofRho } = this;
    const d = this.sizes.states;
    const distance = this.distance[a][m];
    // Every layer is in proportion to rho, so this is the adjoint of its logarithm.
    const ofLog = g.sum(rho.map((layer, k) => g.mul(layer[m], ofRho[k][m])));
    const pull = g.mul(ofLog, distance);
    const ofCurve = g.mul(ofRho[d + 1][m], rho[0][m]);
    const ofS =
      a < d
        ? g.add(g.mul(ofRho[1 + a][m], rho[0][m]), g.mul(g.scale(2, ofCurve), this.timesP(a, m)))
        : g.zero;
    const ofFlat = a < d ? g.mul(ofCurve, this.P[a][a]) : g.zero;
    return [
      g.mul(this.precision[a], g.sub(ofS, pull)),
      g.sub(g.mul(distance, g.sub(ofS, g.scale(0.5, pull))), ofFlat),
    ];
  }

  stateAdjoints(): Node[] {
    const { g } = this;
    return range(0, this.sizes.states).map((a) =>
      g.neg(g.sum(this.eachPoint((m) => this.throughKernel(m, a)[0]))),
    );
  }

  /** Those of Z, then of the precisions. */
  kernelAdjoints(): Node[] {
    const found = range(0, this.sizes.points).map((m) =>
      this.precision.map((_, a) => this.throughKernel(m, a)),
    );
    return [
      ...found.flatMap((row) => row.map(([ofDistance]) => ofDistance)),
      ...this.precision.map((_, a) => this.g.sum(found.map((row) => row[a][1]))),
    ];
  }
}

export type ProgramName = Exclude<keyof Builder, "compiled">;

const compiledFor: WeakMap<Sizes, Partial<Record<ProgramName, Program>>> = new WeakMap();

/** Compiled when it is first needed, and kept as long as the model. */
export function programOf(sizes: Sizes, name: ProgramName): Program {
  const programs = compiledFor.get(sizes) ?? {};
  compiledFor.set(sizes, programs);
  programs[name] ??= new Builder(sizes).compiled(name);
  return programs[name];
}
