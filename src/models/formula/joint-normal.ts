// The Kalman step of one particle, as expressions. Each value is a mean plus loadings on independent standard
// normals, and every update is a projection, so no variance can turn negative and no matrix is inverted.

import { LatentiaError } from "../../core/errors.js";
import { limits } from "../../core/limits.js";
import { jacobian } from "./derivatives.js";
import type { Graph, Node } from "./graph.js";
import { nonNegative } from "./laws.js";
import { choleskyOf, type Rule } from "./rules.js";

export interface Normal {
  mean: Node;
  /** Those past the end are zero. */
  loadings: Node[];
  /** The size of the terms that it was summed from, by which rounding is judged. */
  size: Node;
}

/** What a rule may read: `variables[i]` stands for `normals[i]`, and `atMeans` puts in every value. */
export interface Reading {
  variables: readonly Node[];
  normals: readonly Normal[];
  atMeans(nodes: Node[]): Node[];
}

/** Below this, squares underflow, and a vector's length is not known well enough to divide by. */
const leastLength = 1e-145;

/** In proportion to the operations of a step that holds `values` normals, and conditions them on others. */
export function workOf(values: number, conditions: number): number {
  return (values + conditions) * (values + 4) ** 2;
}

export function checkWork(what: string, values: number, conditions: number): void {
  if (workOf(values, conditions) <= limits.guidedWork) return;
  throw new LatentiaError(
    "LIMIT_EXCEEDED",
    `${what}: expected (n + k) (n + 4)^2 to be at most ${limits.guidedWork}, got n = ${values} normal values and k = ${conditions} that read them; use the method "bootstrap"`,
  );
}

export function dotOf(g: Graph, a: readonly Node[], b: readonly Node[]): Node {
  return g.sum(a.map((entry, k) => g.mul(entry, b[k] ?? g.zero)));
}

/** The mean of a Gaussian rule's targets, and a lower triangular root of their covariance, by rows. */
export function rootForm(g: Graph, rule: Rule): { mean: Node[]; root: Node[][] } {
  if (rule.kind === "exact") return { mean: [rule.value], root: [[g.zero]] };
  if (rule.kind === "multiNormal") return { mean: rule.mean, root: choleskyOf(g, rule.covariance) };
  const [mean, sd] = rule.args;
  return { mean: [mean], root: [[nonNegative(g, sd)]] };
}

export class JointNormal {
  private readonly members: Set<Normal> = new Set();
  private width: number = 0;

  constructor(private readonly g: Graph) {}

  /** Adds values that are independent of the others, given their means and the rows of a root. */
  add(means: readonly Node[], root: readonly Node[][]): Normal[] {
    const { g } = this;
    const before = new Array<Node>(this.width).fill(g.zero);
    if (root.flat().some((entry) => entry !== g.zero)) this.width += means.length;
    return means.map((mean, i) => {
      const size = g.sum([mean, ...root[i]].map((term) => g.op("abs", term)));
      const normal = { mean, loadings: [...before, ...root[i]].slice(0, this.width), size };
      this.members.add(normal);
      return normal;
    });
  }

  /** Adds the targets of a Gaussian rule whose mean is affine in the members that it reads. */
  define(rule: Rule, { variables, normals, atMeans }: Reading): Normal[] {
    const { g } = this;
    // Each condition leaves a loading behind.
    if (this.width > 2 * this.members.size + 2) this.compress([...this.members]);
    const { mean, root } = rootForm(g, rule);
    const targets = this.add(atMeans(mean), root.map(atMeans));
    for (const [i, slopes] of jacobian(g, mean, variables).map(atMeans).entries()) {
      for (const [j, slope] of slopes.entries()) {
        if (slope === g.zero) continue;
        this.addMultiple(targets[i], slope, normals[j].loadings);
        targets[i].size = g.add(targets[i].size, g.mul(g.op("abs", slope), normals[j].size));
      }
    }
    return targets;
  }

  forget(normals: readonly Normal[]): void {
    for (const normal of normals) this.members.delete(normal);
  }

  /** Draws a member, and conditions the others on the draw. */
  draw(normal: Normal): Node {
    const { g } = this;
    const [sd, z] = [this.lengthOf(normal), g.draw("normal")];
    this.project(normal, sd, this.isAbove(sd, g.zero), z);
    return g.add(normal.mean, g.mul(sd, z));
  }

  /** Conditions on the row's values for a Gaussian rule, and returns their log-density. */
  observe(rule: Rule, reading: Reading): Node {
    return this.condition(rule, reading, "data").logDensity;
  }

  /**
   * Conditions on a Gaussian rule's targets in `source`, one at a time and less the gaps. A value with no
   * variance is skipped if it agrees to rounding, and is otherwise impossible; `rank` counts the others.
   */
  condition(rule: Rule, reading: Reading, source: "data" | "current"): { logDensity: Node; rank: Node } {
    const { g } = this;
    const varying: Node[] = [];
    const ownNoise = reading.atMeans(rootForm(g, rule).root.map((row, i) => row[i]));
    const terms = this.define(rule, reading).map((normal, i) => {
      const y = g.variable(source, rule.targets[i]);
      const [isPresent, error, sd] = [g.op("equal", y, y), g.sub(y, normal.mean), this.lengthOf(normal)];
      const varies = this.isAbove(sd, g.select(ownNoise[i], g.zero, g.scale(1e-13, normal.size)));
      const z = g.div(error, sd);
      const applies = g.mul(isPresent, varies);
      this.project(normal, sd, applies, z);
      varying.push(applies);
      const density = g.sub(
        g.scale(-0.5, g.square(z)),
        g.add(g.log(sd), g.constant(Math.log(2 * Math.PI) / 2)),
      );
      const agrees = g.op("lessEqual", g.op("abs", error), g.scale(1e-9, normal.size));
      return g.select(
        isPresent,
        g.select(varies, density, g.select(agrees, g.zero, g.constant(-Infinity))),
        g.zero,
      );
    });
    return { logDensity: g.sum(terms), rank: g.sum(varying) };
  }

  /** Keeps only these members, and makes their loadings a lower triangle, which it returns by rows. */
  compress(normals: readonly Normal[]): Node[][] {
    const { g, members } = this;
    const keep = (): void => {
      members.clear();
      for (const normal of normals) members.add(normal);
    };
    keep();
    const root = normals.map((): Node[] => []);
    for (const [i, normal] of normals.entries()) {
      const sd = this.lengthOf(normal);
      root[i].push(sd);
      for (const [j, share] of this.project(normal, sd, this.isAbove(sd, g.zero), g.zero).entries())
        root[i + 1 + j].push(share);
    }
    keep();
    for (const [i, normal] of normals.entries()) normal.loadings = [...root[i]];
    this.width = normals.length;
    return root;
  }

  private lengthOf({ loadings }: Normal): Node {
    const { g } = this;
    const terms = loadings.filter((entry) => entry !== g.zero);
    return terms.length === 1 ? g.op("abs", terms[0]) : g.op("sqrt", dotOf(g, terms, terms));
  }

  /** True of a NaN too, which must reach the result. */
  private isAbove(sd: Node, floor: Node): Node {
    const { g } = this;
    return g.sub(g.one, g.op("lessEqual", sd, g.add(floor, g.constant(leastLength))));
  }

  private addMultiple({ loadings }: Normal, factor: Node, other: readonly Node[]): void {
    const { g } = this;
    for (const [k, entry] of other.entries())
      loadings[k] = g.add(loadings[k] ?? g.zero, g.mul(factor, entry));
  }

  /** Removes a member that has come out `z` deviations from its mean. Returns each other's loading on it. */
  private project(known: Normal, sd: Node, applies: Node, z: Node): Node[] {
    const { g } = this;
    this.members.delete(known);
    const inverse = g.div(g.one, sd);
    const direction = known.loadings.map((entry) => g.select(applies, g.mul(entry, inverse), g.zero));
    return [...this.members].map((other) => {
      const share = dotOf(g, direction, other.loadings);
      if (share === g.zero) return share;
      other.mean = g.add(other.mean, g.mul(share, g.select(applies, z, g.zero)));
      this.addMultiple(other, g.neg(share), direction);
      return share;
    });
  }
}
