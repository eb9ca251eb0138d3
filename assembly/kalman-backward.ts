// The smoother and the gradient over a block. native/kernels/kalman-backward.h has the equations.
import { Filter } from "./kalman-forward";
import { at, Block, firstBlock, Operator, varies } from "./kalman-tableau";
import { absent, Doubles, Integers, record } from "./memory";
import { addScaled, combine, dot } from "./simd";

@unmanaged
export class Smoother {
  // Outputs. Any may be absent.
  mean: Doubles;
  variance: Doubles;
  covariance: Doubles;
  transitionColumns: Integers;
  dF: Doubles;
  dQ: Doubles;
  dc: Doubles;
  dH: Doubles;
  dr: Doubles;
  dd: Doubles;

  private block: Block;
  private adjoint: Doubles;
  private w: Doubles;
  private z: Doubles;
  /** Row c holds column c of r, as it was before the last transition. */
  private scores: Doubles;
  private product: Doubles;

  static create(block: Block, adjoint: Doubles): Smoother {
    const made = record<Smoother>();
    made.block = block;
    made.adjoint = adjoint;
    made.w = Doubles.zeros(block.width);
    made.z = Doubles.zeros(block.width);
    made.scores = Doubles.zeros(block.columns, block.n);
    made.product = Doubles.zeros(block.n, block.width);
    return made;
  }

  run(): i32 {
    const b = this.block;
    const n = b.n;
    const size = n * b.width;
    const filter = Filter.create(b);
    filter.gains = Doubles.zeros(b.steps * b.p, b.width);
    filter.precisions = Doubles.zeros(b.steps, b.p);
    // Entry t + 1 is the filtered tableau of step t.
    filter.tableaux = Doubles.zeros(b.steps + 1, size);
    filter.tableaux.copy(b.state, size);
    const status = filter.run();
    if (status !== 0) return status;

    const transition = Operator.create(n, b);
    for (let t = b.steps - 1; t >= 0; t--) {
      const filtered = filter.tableaux.from((t + 1) * size);
      if (this.mean.given) this.writeSmoothed(t, filtered);
      for (let k = b.p - 1; k >= 0; k--) {
        const precision = filter.precisions[t * b.p + k];
        if (precision > 0) this.update(t, k, filter.gains.from((t * b.p + k) * b.width), precision, filtered);
      }
      if (t === 0 && b.flags & firstBlock) break;
      if (this.dF.given || this.dQ.given || this.dc.given) this.addNoiseGradient(t);
      if (t === b.steps - 1 || varies(b.F, n * n)) transition.set(at(b.F, n * n, t), true);
      transition.sandwich(this.adjoint, absent);
      if (this.dF.given) this.addTransitionGradient(t, filter.tableaux.from(t * size), transition.half);
    }
    return 0;
  }

  private update(t: i32, k: i32, u: Doubles, precision: f64, filtered: Doubles): void {
    const b = this.block;
    const n = b.n;
    const width = b.width;
    const w = this.w;
    const z = this.z;
    const h = at(b.H, b.p * n, t).from(k * n);
    combine(w, u, this.adjoint, n, width, width);
    for (let j = 0; j < width; j++) w[j] *= precision;
    const D = precision + precision * dot(u, w, n);
    for (let j = 0; j < width; j++) z[j] = w[j] + (j < n ? -0.5 * D * h[j] : u[j] * precision);

    if (this.dr.given) at(this.dr, b.p, t)[k] += 0.5 * (dot(z.from(n), z.from(n), b.columns) - D);
    if (this.dd.given) at(this.dd, b.p, t)[k] -= z[n];
    if (this.dH.given) {
      for (let i = 0; i < n; i++) w[i] -= dot(z.from(n), this.adjoint.from(i * width + n), b.columns);
      for (let i = 0; i < n; i++) {
        const row = filtered.from(i * width);
        at(this.dH, b.p * n, t)[k * n + i] +=
          dot(w, row, n) - u[i] * precision - dot(z.from(n), row.from(n), b.columns);
        // Undoes the update, for the output before this one.
        addScaled(row, u[i] * precision, u, width);
      }
    }
    for (let i = 0; i < n; i++) {
      if (h[i] === 0) continue;
      addScaled(this.adjoint.from(i * width), -h[i], z, width);
      for (let j = 0; j < n; j++) this.adjoint[j * width + i] -= h[i] * z[j];
    }
  }

  private addNoiseGradient(t: i32): void {
    const b = this.block;
    const n = b.n;
    for (let i = 0; i < n; i++) {
      for (let c = 0; c < b.columns; c++) this.scores[c * n + i] = this.adjoint[i * b.width + n + c];
    }
    if (this.dc.given) addScaled(at(this.dc, n, t), 1, this.scores, n);
    if (!this.dQ.given) return;
    for (let i = 0; i < n; i++) {
      const out = at(this.dQ, n * n, t).from(i * n);
      addScaled(out, -0.5, this.adjoint.from(i * b.width), n);
      for (let c = 0; c < b.columns; c++)
        addScaled(out, 0.5 * this.scores[c * n + i], this.scores.from(c * n), n);
    }
  }

  private addTransitionGradient(t: i32, previous: Doubles, half: Doubles): void {
    const b = this.block;
    const n = b.n;
    const w = this.w;
    const count = this.transitionColumns.given ? this.transitionColumns.length : 0;
    for (let wanted = 0; wanted < count; wanted++) {
      const column = this.transitionColumns[wanted];
      const row = previous.from(column * b.width);
      combine(w, row, half, n, b.width, b.width);
      for (let c = 0; c < b.columns; c++) addScaled(w, -(row[n + c] + w[n + c]), this.scores.from(c * n), n);
      for (let i = 0; i < n; i++) at(this.dF, n * n, t)[i * n + column] -= w[i];
    }
  }

  private writeSmoothed(t: i32, filtered: Doubles): void {
    const n = this.block.n;
    const width = this.block.width;
    // product = [P N | smoothed columns]
    const product = this.product;
    for (let i = 0; i < n; i++) {
      const row = product.from(i * width);
      const own = filtered.from(i * width);
      combine(row, own, this.adjoint, n, width, width);
      for (let c = n; c < width; c++) row[c] += own[c];
      this.mean[t * n + i] = row[n];
      for (let j = this.covariance.given ? 0 : i; j <= i; j++) {
        const columnsPart = dot(row.from(n + 1), product.from(j * width + n + 1), width - n - 1);
        let entry = own[j] - dot(row, filtered.from(j * width), n) + columnsPart;
        if (j === i) entry = max(entry, 0);
        if (j === i && this.variance.given) this.variance[t * n + i] = entry;
        if (this.covariance.given) {
          this.covariance[(t * n + i) * n + j] = entry;
          this.covariance[(t * n + j) * n + i] = entry;
        }
      }
    }
  }
}
