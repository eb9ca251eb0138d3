// The Kalman filter over a block. native/kernels/kalman-forward.h explains the steps and the constants.
import { LaplaceSite } from "./kalman-laplace";
import { at, Block, firstBlock, Operator, singular, varies } from "./kalman-tableau";
import { Doubles, record } from "./memory";
import { dot } from "./simd";

const smallNoise = 1e-4;
const negligible = 1e-11;
const outOfRange = 1;

@unmanaged
export class Filter {
  // Outputs, and the tape of the backward pass. Any may be absent.
  mean: Doubles;
  variance: Doubles;
  covariance: Doubles;
  predictions: Doubles;
  innovations: Doubles;
  gains: Doubles;
  precisions: Doubles;
  tableaux: Doubles;

  private block: Block;
  private transition: Operator;
  private observation: Operator;
  private u: Doubles;
  private z: Doubles;
  private varianceScale: Doubles;
  private meanScale: Doubles;

  static create(block: Block): Filter {
    const made = record<Filter>();
    made.block = block;
    made.transition = Operator.create(block.n, block);
    made.observation = Operator.create(block.p, block);
    made.u = Doubles.zeros(block.width);
    made.z = Doubles.zeros(block.width);
    made.varianceScale = Doubles.zeros(block.n);
    made.meanScale = Doubles.zeros(block.n);
    return made;
  }

  run(): i32 {
    const b = this.block;
    const n = b.n;
    const p = b.p;
    let product = 1.0;
    for (let t = 0; t < b.steps; t++) {
      if (t === 0 || varies(b.F, n * n)) this.transition.set(at(b.F, n * n, t), false);
      if (t === 0 || varies(b.H, p * n)) this.observation.set(at(b.H, p * n, t), false);
      this.predict(t);
      if (this.predictions.given) this.writePredictions(t);
      for (let k = 0; k < p; k++) {
        const entry = t * p + k;
        const f = isNaN(b.values[entry]) ? 0 : this.update(t, k);
        if (f < 0) return outOfRange;
        if (f > 0) {
          product *= f;
          if (product > 1e150 || product < 1e-150) {
            b.totals[0] += Math.log(product);
            product = 1;
          }
          b.totals[1] += (this.u[n] * this.u[n]) / f;
          b.totals[2] += 1;
        }
        if (this.gains.given) {
          this.gains.from(entry * b.width).copy(this.u, b.width);
          this.precisions[entry] = f > 0 ? 1 / f : 0;
        }
        if (this.innovations.given) this.writeColumns(this.innovations, entry, -1, 0, f);
      }
      if (this.tableaux.given) this.tableaux.from((t + 1) * n * b.width).copy(b.state, n * b.width);
      if (this.mean.given || this.variance.given || this.covariance.given) this.writeFiltered(t);
    }
    b.totals[0] += Math.log(product);
    return 0;
  }

  /** One output, with Laplace noise. `sites` gets each row's Gaussian stand-in. */
  runLaplace(site: LaplaceSite, sites: Doubles): i32 {
    const b = this.block;
    const n = b.n;
    for (let t = 0; t < b.steps; t++) {
      if (t === 0 || varies(b.F, n * n)) this.transition.set(at(b.F, n * n, t), false);
      if (t === 0 || varies(b.H, n)) this.observation.set(at(b.H, n, t), false);
      this.predict(t);
      if (this.predictions.given) this.writePredictions(t);
      let y = b.values[t];
      let r = at(b.r, 1, t)[0];
      if (!isNaN(y)) {
        const signal = this.project(t, 0);
        if (!(signal + r > 1e-150 && signal + r < 1e150)) return outOfRange;
        const predicted = this.u[n] + this.offset(t, 0);
        site.weigh(y - predicted, signal, r);
        y = predicted + site.error;
        r = site.variance;
        const precision = 1 / (signal + r);
        this.u[n] = -site.error;
        this.subtractGain(precision);
        if (r * precision < smallNoise) this.repair(t, 0, r, precision);
        b.totals[0] -= 2 * site.logDensity;
        b.totals[2] += 1;
      }
      if (sites.given) {
        sites[2 * t] = y;
        sites[2 * t + 1] = r;
      }
      if (this.mean.given || this.variance.given || this.covariance.given) this.writeFiltered(t);
    }
    return 0;
  }

  private predict(t: i32): void {
    const b = this.block;
    const moves = t > 0 || !(b.flags & firstBlock);
    if (b.flags & singular) this.measureScales(t, moves);
    if (!moves) return;
    this.transition.sandwich(b.state, at(b.Q, b.n * b.n, t));
    if (b.c.given) for (let i = 0; i < b.n; i++) b.state[i * b.width + b.n] += at(b.c, b.n, t)[i];
    if (b.flags & singular) this.clearNegligible();
  }

  private row(t: i32, k: i32): Doubles {
    return at(this.block.H, this.block.p * this.block.n, t).from(k * this.block.n);
  }

  private offset(t: i32, k: i32): f64 {
    return this.block.d.given ? at(this.block.d, this.block.p, t)[k] : 0;
  }

  /** Sets u = h' [P | a], and returns h' P h. */
  private project(t: i32, k: i32): f64 {
    this.observation.rowTimes(k, this.block.state, this.u, this.block.width);
    return max(dot(this.row(t, k), this.u, this.block.n), 0);
  }

  /** Returns the predictive variance; 0 if the observation was skipped, and -1 if it is out of range. */
  private update(t: i32, k: i32): f64 {
    const b = this.block;
    const u = this.u;
    const y = b.values[t * b.p + k];
    const r = at(b.r, b.p, t)[k];
    const signal = this.project(t, k);
    u[b.n] -= y - this.offset(t, k);
    const mayVanish = b.flags & singular && r === 0;
    if (mayVanish && this.isFixed(t, k, signal, abs(y) + abs(this.offset(t, k)))) return 0;
    const f = signal + r;
    if (!(f > 1e-150 && f < 1e150)) return -1;
    const precision = 1 / f;
    this.subtractGain(precision);
    if (r < smallNoise * f && (r > 0 || b.p > 1 || b.flags & singular)) this.repair(t, k, r, precision);
    if (mayVanish) this.clearNegligible();
    return f;
  }

  private subtractGain(precision: f64): void {
    const b = this.block;
    const u = this.u;
    const width = b.width;
    for (let i = 0; i < b.n; i++) {
      const row = b.state.from(i * width);
      const m = f64x2.splat(u[i]);
      let j = 0;
      for (; j + 1 < width; j += 2) {
        row.setPair(j, f64x2.sub(row.pair(j), f64x2.mul(f64x2.mul(m, u.pair(j)), f64x2.splat(precision))));
      }
      if (j < width) row[j] -= u[i] * u[j] * precision;
    }
  }

  /** Joseph's form as a correction: P -= K z' + z K', with e = P h - K r and z = e - (h' e / 2) K. */
  private repair(t: i32, k: i32, r: f64, precision: f64): void {
    const b = this.block;
    const u = this.u;
    const z = this.z;
    this.observation.rowTimes(k, b.state, z, b.n);
    for (let i = 0; i < b.n; i++) z[i] -= u[i] * precision * r;
    const half = 0.5 * dot(this.row(t, k), z, b.n);
    for (let i = 0; i < b.n; i++) z[i] -= half * u[i] * precision;
    for (let i = 0; i < b.n; i++) {
      for (let j = 0; j < b.n; j++) b.state[i * b.width + j] -= (u[i] * z[j] + z[i] * u[j]) * precision;
    }
  }

  private measureScales(t: i32, moves: bool): void {
    const b = this.block;
    const n = b.n;
    for (let i = 0; i < n; i++) {
      let variance = moves ? at(b.Q, n * n, t)[i * n + i] : 0;
      let mean = 0.0;
      for (let k = 0; k < n; k++) {
        const weight = moves ? at(b.F, n * n, t)[i * n + k] : <f64>(i === k);
        variance += weight * weight * b.state[k * b.width + k];
        mean += abs(weight * b.state[k * b.width + n]);
      }
      this.varianceScale[i] = variance;
      this.meanScale[i] = mean;
    }
  }

  private clearNegligible(): void {
    const b = this.block;
    for (let i = 0; i < b.n; i++) {
      if (!(b.state[i * b.width + i] <= negligible * this.varianceScale[i])) continue;
      for (let j = 0; j < b.n; j++) {
        b.state[i * b.width + j] = 0;
        b.state[j * b.width + i] = 0;
      }
      b.state.from(i * b.width + b.n + 1).clear(b.columns - 1);
    }
  }

  private isFixed(t: i32, k: i32, signal: f64, dataSize: f64): bool {
    const b = this.block;
    const h = this.row(t, k);
    let floor = 0.0;
    let magnitude = dataSize;
    for (let i = 0; i < b.n; i++) {
      floor += negligible * h[i] * h[i] * this.varianceScale[i];
      magnitude += abs(h[i]) * (this.meanScale[i] + abs(b.state[i * b.width + b.n]));
    }
    if (!(signal <= floor && floor < Infinity)) return false;
    if (!(abs(this.u[b.n]) <= 1e-9 * magnitude + sqrt(floor)) && b.totals[3] < 0) b.totals[3] = t;
    return true;
  }

  private writeColumns(records: Doubles, entry: i32, sign: f64, offset: f64, variance: f64): void {
    const columns = this.block.columns;
    const out = records.from(entry * (columns + 1));
    for (let c = 0; c < columns; c++) out[c] = sign * this.u[this.block.n + c];
    out[0] += offset;
    out[columns] = variance;
  }

  private writePredictions(t: i32): void {
    const p = this.block.p;
    for (let k = 0; k < p; k++) {
      const variance = this.project(t, k) + at(this.block.r, p, t)[k];
      this.writeColumns(this.predictions, t * p + k, 1, this.offset(t, k), variance);
    }
  }

  private writeFiltered(t: i32): void {
    const b = this.block;
    const n = b.n;
    for (let i = 0; i < n; i++) {
      const row = b.state.from(i * b.width);
      const cell = t * n + i;
      if (this.mean.given) for (let c = 0; c < b.columns; c++) this.mean[cell * b.columns + c] = row[n + c];
      if (this.variance.given) this.variance[cell] = max(row[i], 0);
      if (this.covariance.given) {
        this.covariance.from(cell * n).copy(row, n);
        this.covariance[cell * n + i] = max(row[i], 0);
      }
    }
  }
}
