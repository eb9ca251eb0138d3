// One observation with Laplace noise of a Gaussian signal, in closed form (Neri, Depalle and Badeau, 2021).
//
// With signal variance S = s^2, scale b and error r >= 0, the noise's posterior in units of s is a mixture of two
// truncated normals: exp(-u x - x^2 / 2) for x > 0 and exp(w x - x^2 / 2) for x < 0, where u, w = s / b -+ r / s.
// So all that is needed are the tail moments I_k(z), the integrals of x^k exp(-z x - x^2 / 2) over x > 0.
// I_0 is erfcx(z / sqrt 2) sqrt(pi / 2). The others are tabulated too, since deriving them from it cancels digits.
import { normalCdf } from "../../numerics/special.js";

const reach = 32;
const nodesPerUnit = 8;
const orders = 12;
const rootTwoPi = Math.sqrt(2 * Math.PI);
/** Below this u, the truncation and the other component are under rounding. */
const outlying = -9;

let table: Float64Array | undefined;

/** I_0 to I_11 at each node. They are the Taylor coefficients of each other: I_k' = -I_(k+1). */
export function tailTable(): Float64Array {
  if (table) return table;
  table = new Float64Array((reach * nodesPerUnit + 1) * orders);
  for (let at = 0; at < table.length; at += orders) {
    const z = at / orders / nodesPerUnit;
    // I_(k+1) = k I_(k-1) - z I_k is stable upwards for small z, and otherwise downwards, as a continued fraction.
    if (z < 1) {
      table[at] = normalCdf(-z) * rootTwoPi * Math.exp((z * z) / 2);
      table[at + 1] = 1 - z * table[at];
      for (let k = 1; k + 1 < orders; k++) table[at + k + 1] = k * table[at + k - 1] - z * table[at + k];
      continue;
    }
    let ratio = 0;
    for (let k = Math.ceil(40 + 600 / (z * z)); k > 0; k--) {
      ratio = k / (z + ratio);
      if (k < orders) table[at + k] = ratio;
    }
    table[at] = 1 / (z + ratio);
    for (let k = 1; k < orders; k++) table[at + k] *= table[at + k - 1];
  }
  return table;
}

export class ScalarUpdate {
  logDensity: number = NaN;
  /** The signal's mean moves by S x pull, and its variance becomes S x share. */
  pull: number = NaN;
  share: number = NaN;
  /**
   * The Gaussian observation that does the same, by its error and its noise's variance. An outlier moves the mean but
   * not the variance, so its stand-in is very far and very weak, though never weaker than rounding can see.
   */
  error: number = NaN;
  variance: number = NaN;
  private zeroth: number = NaN;
  private first: number = NaN;
  private second: number = NaN;

  /** `noise` is the variance 2 b^2, and is positive. */
  weigh(error: number, signal: number, noise: number): this {
    const S = Math.max(signal, 1e-30 * noise);
    const rate = Math.sqrt(2 / noise);
    const s = Math.sqrt(S);
    const distance = Math.abs(error) / S;
    let pull = rate;
    this.share = 1;
    if (s * (rate - distance) < outlying) {
      this.logDensity = Math.log(rate / 2) + rate * ((S * rate) / 2 - Math.abs(error));
    } else {
      this.zeroth = this.first = this.second = 0;
      this.addTail(s * (rate - distance), 1);
      this.addTail(s * (rate + distance), -1);
      const mean = this.first / this.zeroth;
      this.share = this.second / this.zeroth - mean * mean;
      pull = distance - mean / s;
      this.logDensity = Math.log((rate * this.zeroth) / (2 * rootTwoPi)) - (distance * Math.abs(error)) / 2;
    }
    const whole = 1 / Math.max((1 - this.share) / S, 1e-12 / (S + noise));
    this.pull = error < 0 ? -pull : pull;
    this.variance = this.share * whole;
    this.error = this.pull * whole;
    return this;
  }

  private addTail(z: number, side: number): void {
    const a = Math.abs(z);
    let zeroth = 0;
    let first = 0;
    let second = 0;
    if (a < reach) {
      const I = table ?? tailTable();
      const node = Math.floor(a * nodesPerUnit + 0.5);
      const x = node / nodesPerUnit - a;
      for (let j = orders - 2, at = node * orders + j; j > 0; j--, at--) {
        const step = x / j;
        zeroth = I[at - 1] + step * zeroth;
        first = I[at] + step * first;
        second = I[at + 1] + step * second;
      }
    } else {
      let ratio = 0;
      for (let k = 9; k > 1; k--) ratio = k / (a + ratio);
      zeroth = 1 / (a + 1 / (a + ratio));
      first = zeroth / (a + ratio);
      second = first * ratio;
    }
    if (z < 0) {
      // The integral over the whole line, less the other tail.
      const whole = rootTwoPi * Math.exp((a * a) / 2);
      zeroth = whole - zeroth;
      first += a * whole;
      second = (1 + a * a) * whole - second;
    }
    this.zeroth += zeroth;
    this.first += side * first;
    this.second += second;
  }
}
