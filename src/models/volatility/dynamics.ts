// y_t = exp(x_t / 2) e_t and x_{t+1} = phi x_t + h_t, on clouds of x. Given a row's returns, its e is known, and shifts h.
import { kernels } from "../../backend/choose.js";
import { allocate } from "../../core/limits.js";
import { zeros } from "../../core/scratch.js";
import { dot, range } from "../../numerics/dense.js";
import { indicesMissing, indicesSeen } from "../../numerics/gaps.js";
import type { Random } from "../../numerics/random.js";
import { logTwoPi } from "../../numerics/special.js";
import type { Cloud, Dynamics } from "../dynamics.js";
import type { GaussianStages } from "../gaussian-stages.js";
import type { Step } from "../timeline.js";
import type { Move, Shocks } from "./shocks.js";

export const halfLogTwoPi = 0.5 * logTwoPi;
/** So that a particle which has run away, and has no weight, still holds finite numbers. */
const largestExponent = 230;

/** Writes -x / 2, bounded, for `count` entries. */
export function writeExponents(
  x: Float64Array,
  from: number,
  out: Float64Array,
  to: number,
  count: number,
): void {
  const largest = largestExponent;
  for (let i = 0; i < count; i++) {
    const exponent = -0.5 * x[from + i];
    out[to + i] = exponent;
    if (exponent > largest) out[to + i] = largest;
  }
}

/** Working arrays by name, which grow as needed. */
export class Workspace<Name extends string> {
  private readonly whole: Partial<Record<Name, Float64Array>> = {};
  private readonly views: Partial<Record<Name, Float64Array>> = {};

  get(name: Name, length: number): Float64Array {
    const view = this.views[name];
    if (view?.length === length) return view;
    let whole = this.whole[name];
    if (!whole || whole.length < length) {
      whole = length < 1024 ? zeros(length) : allocate("the particles", length);
      this.whole[name] = whole;
    }
    this.views[name] = whole.length === length ? whole : whole.subarray(0, length);
    return this.views[name] as Float64Array;
  }
}

/** exp(x / 2), for as many columns as `out` has. */
export function writeVolatilities({ data }: Cloud, out: Float64Array): void {
  for (let at = 0; at < out.length; at++) out[at] = 0.5 * data[at];
  kernels().mapExpOrLog(0, out.length, out, out);
}

type Unoffered = "observationGradient" | "propose";

export class VolatilityDynamics implements Omit<Dynamics, Unoffered>, GaussianStages {
  private readonly assets: number;
  private readonly work: Workspace<"shocks" | "normals" | "sums" | "centres" | "volatilities"> =
    new Workspace();

  constructor(readonly shocks: Shocks) {
    this.assets = shocks.assets;
  }

  get states(): number[][] {
    return range(0, this.assets).map((j) => [j]);
  }

  /** Writes y exp(-x / 2) for the `seen` assets, a column for each. */
  private writeReturnShocks(cloud: Cloud, seen: readonly number[], y: Float64Array, out: Float64Array): void {
    const { count, data } = cloud;
    for (let k = 0; k < seen.length; k++) writeExponents(data, seen[k] * count, out, k * count, count);
    if (out.length > 0) kernels().mapExpOrLog(0, out.length, out, out);
    for (let k = 0; k < seen.length; k++) {
      const value = y[seen[k]];
      for (let at = k * count, end = at + count; at < end; at++) out[at] *= value;
    }
  }

  /** Adds B e. Among exchangeable assets each row of B is constant, but for the asset's own entry. */
  private addLeverage({ seen, gain }: Move, e: Float64Array, { count, data }: Cloud): void {
    const [d, s] = [this.assets, seen.length];
    if (!this.shocks.isExchangeable) {
      kernels().multiply(d, count, s, 0, 1, 1, gain, e, data.subarray(0, d * count));
      return;
    }
    const total = this.work.get("sums", 2 * count).fill(0);
    for (let k = 0; k < s; k++) for (let i = 0; i < count; i++) total[i] += e[k * count + i];
    for (let j = 0, k = 0; j < d; j++) {
      const own = seen[k] === j ? k++ : -1;
      const shared = gain[j * s + (own === 0 ? s - 1 : 0)];
      const extra = own < 0 ? 0 : gain[j * s + own] - shared;
      const at = j * count;
      const from = Math.max(0, own) * count;
      for (let i = 0; i < count; i++) data[at + i] += shared * total[i] + extra * e[from + i];
    }
  }

  centres(from: Cloud | null, to: Cloud, step: Step, ancestors: Int32Array | null = null): void {
    const { count, data } = to;
    if (!from) {
      data.fill(0, 0, this.assets * count);
      return;
    }
    const old = from.data;
    for (let j = 0; j < this.assets; j++) {
      const source = j * from.count;
      const target = j * count;
      if (ancestors) for (let i = 0; i < count; i++) data[target + i] = old[source + ancestors[i]];
      else for (let i = 0; i < count; i++) data[target + i] = old[source + i];
    }
    const move = this.shocks.moveTo(step);
    const e = this.work.get("shocks", move.seen.length * count);
    this.writeReturnShocks(to, move.seen, step.before as Float64Array, e);
    for (let j = 0; j < this.assets; j++) {
      const phi = this.shocks.persistence[j];
      for (let at = j * count, end = at + count; at < end; at++) data[at] *= phi;
    }
    if (e.length > 0) this.addLeverage(move, e, to);
  }

  factor(step: Step): Float64Array {
    return this.shocks.moveTo(step).factor.lower;
  }

  initial(to: Cloud, step: Step, random: Random): void {
    this.advance(null, null, to, step, random);
  }

  advance(from: Cloud | null, ancestors: Int32Array | null, to: Cloud, step: Step, random: Random): void {
    const { count, data } = to;
    this.centres(from, to, step, ancestors);
    const z = random.fillNormal(this.work.get("normals", this.assets * count));
    this.shocks.moveTo(step).factor.addProduct(z, data, count, this.work.get("sums", 2 * count));
  }

  expect(from: Cloud, to: Cloud, step: Step): void {
    this.centres(from, to, step);
  }

  addLogInitial(cloud: Cloud, logWeights: Float64Array, step: Step): void {
    this.addLogTransition(null, null, cloud, logWeights, step);
  }

  addLogTransition(
    from: Cloud | null,
    ancestors: Int32Array | null,
    { count, data }: Cloud,
    logWeights: Float64Array,
    step: Step,
  ): void {
    const z = this.work.get("centres", this.assets * count);
    this.centres(from, { count, data: z }, step, ancestors);
    for (let at = 0; at < z.length; at++) z[at] = data[at] - z[at];
    const { factor } = this.shocks.moveTo(step);
    factor.solve(z, count, this.work.get("sums", 2 * count));
    for (let j = 0; j < this.assets; j++) {
      const constant = Math.log(factor.diagonal(j)) + halfLogTwoPi;
      const at = j * count;
      for (let i = 0; i < count; i++) logWeights[i] -= constant + 0.5 * z[at + i] * z[at + i];
    }
  }

  addLogObservation(cloud: Cloud, logWeights: Float64Array, step: Step): void {
    this.addLogObserved(this.assets - 1, cloud, logWeights, step);
  }

  addLogObserved(stage: number, cloud: Cloud, logWeights: Float64Array, step: Step): void {
    const { count, data } = cloud;
    const { y } = step;
    const u = this.work.get("shocks", (stage + 1) * count);
    this.writeReturnShocks(cloud, range(0, stage + 1), y, u);
    for (let j = 0; j <= stage; j++) if (Number.isNaN(y[j])) u.fill(0, j * count, (j + 1) * count);
    const factor = this.shocks.returnsAt(step);
    factor.solve(u, count, this.work.get("sums", 2 * count));
    for (let j = 0; j <= stage; j++) {
      if (Number.isNaN(y[j])) continue;
      const constant = Math.log(factor.diagonal(j)) + halfLogTwoPi;
      const at = j * count;
      for (let i = 0; i < count; i++)
        logWeights[i] -= constant + 0.5 * (data[at + i] + u[at + i] * u[at + i]);
    }
  }

  observe(cloud: Cloud, out: Float64Array, step: Step, random: Random): void {
    this.fillGaps(cloud, null, out, { ...step, y: step.y.map(() => NaN) }, random);
  }

  observationMoments(cloud: Cloud, out: Float64Array, step: Step): void {
    this.fillGaps(cloud, null, out, { ...step, y: step.y.map(() => NaN) }, null);
  }

  fillGaps(cloud: Cloud, next: Cloud | null, out: Float64Array, { y }: Step, random: Random | null): void {
    const { assets: d, work, shocks } = this;
    const { count, data } = cloud;
    const [seen, gaps] = [indicesSeen(y), indicesMissing(y)];
    const given = seen.length + (next ? d : 0);
    const { gain, lower } = shocks.gapsGiven(y, next !== null);

    const known = work.get("shocks", given * count);
    this.writeReturnShocks(cloud, seen, y, known.subarray(0, seen.length * count));
    for (let j = 0; next && j < d; j++) {
      const phi = shocks.persistence[j];
      const at = j * count;
      const to = (seen.length + j) * count;
      for (let i = 0; i < count; i++) known[to + i] = next.data[at + i] - phi * data[at + i];
    }
    const g = gaps.length;
    const e = work.get("centres", g * count).fill(0);
    if (gain.length > 0) kernels().multiply(g, count, given, 0, 1, 0, gain, known, e);
    if (random)
      kernels().multiply(g, count, g, 0, 1, 1, lower, random.fillNormal(work.get("normals", e.length)), e);

    const volatility = work.get("volatilities", d * count);
    writeVolatilities(cloud, volatility);
    out.fill(0, 0, (random ? 1 : 2) * d * count);
    for (const j of seen) out.fill(y[j], j * count, (j + 1) * count);
    for (const [k, j] of gaps.entries()) {
      const at = j * count;
      const variance = dot(lower, k * g, lower, k * g, g);
      for (let i = 0; i < count; i++) out[at + i] = volatility[at + i] * e[k * count + i];
      if (!random)
        for (let i = 0; i < count; i++) out[d * count + at + i] = variance * volatility[at + i] ** 2;
    }
  }
}
