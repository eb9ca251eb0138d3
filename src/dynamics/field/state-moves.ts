// Metropolis-Hastings moves on the states, given the functions and the parameters.
import { kernels } from "../../backend/choose.js";
import { transposedTriangle } from "../../backend/dense.js";
import { zeros } from "../../core/scratch.js";
import { innerProduct, solveLowerRows } from "../../numerics/dense.js";
import type { Random } from "../../numerics/random.js";
import { SlopeTable } from "./curves.js";
import { addColumn, type Field, multiplyVector } from "./field.js";
import { factorOf } from "./space.js";

/** Where the states mostly lie. The scale may be negative. */
export interface Frame {
  centre: number;
  scale: number;
}

/** A random walk's best step, in conditional deviations. */
const stride = 2.4;

/**
 * The change in the log-density if the state of site i at row t moves by `step`. The field's curves are left at the new
 * state. At a gap the noise stays, and the drawn value moves along.
 */
export function siteLogRatio(field: Field, t: number, i: number, step: number): number {
  const { n, pulls, precisions } = field;
  const at = t * n + i;
  const diagonal = i * n + i;
  const curves = field.curves.evaluate(field.x[at] + step);
  const own = t === 0 ? field.initialPrecision : precisions[0];
  let ratio = -step * (pulls[0][at] + 0.5 * step * own[diagonal]);
  const dg = curves.g - field.g[at];
  if (t < field.length) ratio += dg * (pulls[0][at + n] - 0.5 * dg * precisions[0][diagonal]);
  const df = curves.f - field.f[at];
  if (field.isSeen[at]) ratio += df * (pulls[1][at] - 0.5 * df * precisions[1][diagonal]);
  return ratio;
}

/** Makes the move that `siteLogRatio` was last asked about. */
export function acceptSite(field: Field, t: number, i: number, step: number): void {
  const { n, pulls, precisions, curves } = field;
  const at = t * n + i;
  addColumn(pulls[0], t * n, t === 0 ? field.initialPrecision : precisions[0], n, i, step);
  if (t < field.length) addColumn(pulls[0], (t + 1) * n, precisions[0], n, i, field.g[at] - curves.g);
  if (field.isSeen[at]) addColumn(pulls[1], t * n, precisions[1], n, i, field.f[at] - curves.f);
  else if (t > 0) field.y[at] += curves.f - field.f[at];
  field.x[at] += step;
  field.g[at] = curves.g;
  field.f[at] = curves.f;
}

/** Valid until the field's functions or noises change. */
export class StateMoves {
  private readonly slopes: SlopeTable;
  private readonly isLinear: boolean;
  /** Of a row's conditional precision at typical slopes: for the first row, the middle ones and the last. */
  private readonly factors: Float64Array[];
  private readonly normals: Float64Array;
  private readonly uniforms: Float64Array;

  /** The frame must not depend on the present states. */
  constructor(
    private readonly field: Field,
    { centre, scale }: Frame,
  ) {
    const { n, precisions, initialPrecision } = field;
    const slopes = new SlopeTable(field.curves);
    this.slopes = slopes;
    this.isLinear = field.curves.functions.weights.length === 0;
    const cells = [-1.5, -0.8, -0.4, 0, 0.4, 0.8, 1.5].map((z) => slopes.cellOf(centre + scale * z));
    const [g2, f2] = [slopes.g, slopes.f].map((table) =>
      cells.reduce((sum, cell) => sum + table[cell] ** 2 / cells.length, 0),
    );
    this.factors = [
      [1, g2, 0],
      [0, 1 + g2, f2],
      [0, 1, f2],
    ].map(([initial, transition, observation]) => {
      const sum = zeros(n * n);
      for (let at = 0; at < sum.length; at++)
        sum[at] =
          initial * initialPrecision[at] + transition * precisions[0][at] + observation * precisions[1][at];
      return factorOf(sum, n);
    });
    this.normals = new Float64Array(field.x.length);
    this.uniforms = new Float64Array(field.x.length);
  }

  /** Draws the gaps, moves each row, and makes some passes over the sites. Returns the share that those accepted. */
  sweep(random: Random, passes: number): number {
    this.field.drawGaps(random);
    this.moveRows(random);
    let accepted = 0;
    for (let pass = 0; pass < passes; pass++) accepted += this.moveSites(random);
    return accepted / passes;
  }

  private precisionAt(t: number, i: number, x: number): number {
    const { n, precisions, initialPrecision, length, isSeen } = this.field;
    const cell = this.slopes.cellOf(x);
    const diagonal = i * n + i;
    return (
      (t === 0 ? initialPrecision : precisions[0])[diagonal] +
      (t < length ? this.slopes.g[cell] ** 2 * precisions[0][diagonal] : 0) +
      isSeen[t * n + i] * this.slopes.f[cell] ** 2 * precisions[1][diagonal]
    );
  }

  /** One state at a time, by a random walk scaled to its conditional deviation where it stands. */
  private moveSites(random: Random): number {
    const { field } = this;
    const { n, x } = field;
    const [normals, uniforms] = [random.fillNormal(this.normals), random.fillUniform(this.uniforms)];
    let accepted = 0;
    for (let t = 0, at = 0; t <= field.length; t++)
      for (let i = 0; i < n; i++, at++) {
        const here = this.precisionAt(t, i, x[at]);
        const step = (stride * normals[at]) / Math.sqrt(here);
        const change = this.precisionAt(t, i, x[at] + step) / here;
        const ratio = siteLogRatio(field, t, i, step) + 0.5 * normals[at] ** 2 * (1 - change);
        if (!(uniforms[at] < Math.sqrt(change) * Math.exp(ratio))) continue;
        acceptSite(field, t, i, step);
        accepted++;
      }
    return accepted / x.length;
  }

  /**
   * Single sites move a smooth pattern only slowly. So each row also takes a preconditioned Crank-Nicolson Langevin step of
   * size h, which is an exact Gibbs draw for a linear model at h = 1.
   */
  private moveRows(random: Random): void {
    const { field, slopes } = this;
    const { n, length, x, g, f, pulls, precisions, curves } = field;
    const [normals, uniforms] = [random.fillNormal(this.normals), random.fillUniform(this.uniforms)];
    const vector = (): Float64Array => zeros(n);
    const [whitened, step, dg, df, back] = [vector(), vector(), vector(), vector(), vector()];
    // Each change times its precision.
    const [own, next, seen] = [vector(), vector(), vector()];
    const gradient = (t: number, moved: number, out: Float64Array): void => {
      for (let i = 0, at = t * n; i < n; i++, at++) {
        const cell = slopes.cellOf(x[at] + moved * step[i]);
        out[i] = -pulls[0][at] - moved * own[i];
        if (t < length) out[i] += slopes.g[cell] * (pulls[0][at + n] - moved * next[i]);
        if (t > 0) out[i] += slopes.f[cell] * (pulls[1][at] - moved * seen[i]);
      }
    };
    for (let t = 0; t <= length; t++) {
      const start = t * n;
      const factor = this.factors[t === 0 ? 0 : t < length ? 1 : 2];
      const h = this.isLinear ? 1 : Math.exp(-4 * uniforms[start + 1]);
      const spread = Math.sqrt(h * (2 - h));
      let ratio = 0;
      gradient(t, 0, whitened);
      solveLowerRows(factor, n, whitened);
      for (let i = 0; i < n; i++) {
        whitened[i] = h * whitened[i] + spread * normals[start + i];
        ratio += 0.5 * normals[start + i] ** 2;
      }
      kernels().solveTriangular(n, 1, transposedTriangle, factor, whitened, step);
      for (let i = 0; i < n; i++) {
        dg[i] = curves.evaluate(x[start + i] + step[i]).g - g[start + i];
        df[i] = curves.f - f[start + i];
      }
      multiplyVector(t === 0 ? field.initialPrecision : precisions[0], n, step, own);
      multiplyVector(precisions[0], n, dg, next);
      multiplyVector(precisions[1], n, df, seen);
      for (let i = 0; i < n; i++) {
        ratio -= step[i] * (pulls[0][start + i] + 0.5 * own[i]);
        if (t < length) ratio += dg[i] * (pulls[0][start + n + i] - 0.5 * next[i]);
        if (t > 0) ratio += df[i] * (pulls[1][start + i] - 0.5 * seen[i]);
      }
      gradient(t, 1, back);
      solveLowerRows(factor, n, back);
      for (let i = 0; i < n; i++) back[i] = (whitened[i] + h * back[i]) / spread;
      if (!(Math.log(uniforms[start]) < ratio - 0.5 * innerProduct(back, back))) continue;
      for (let i = 0, at = start; i < n; i++, at++) {
        x[at] += step[i];
        g[at] += dg[i];
        f[at] += df[i];
        pulls[0][at] += own[i];
        if (t < length) pulls[0][at + n] -= next[i];
        if (t > 0) pulls[1][at] -= seen[i];
      }
    }
  }
}
