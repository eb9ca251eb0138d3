// The Gaussian observation that does to a Gaussian law what one with Laplace noise does.
// src/gaussian/robust/scalar-update.ts has the derivation, and makes the table.
import { Doubles, record } from "./memory";

const reach = 32;
const nodesPerUnit = 8;
const orders = 12;

@unmanaged
export class LaplaceSite {
  logDensity: f64;
  error: f64;
  variance: f64;

  private table: Doubles;
  private zeroth: f64;
  private first: f64;
  private second: f64;

  static create(table: Doubles): LaplaceSite {
    const made = record<LaplaceSite>();
    made.table = table;
    return made;
  }

  weigh(error: f64, signal: f64, noise: f64): void {
    const S = max(signal, 1e-30 * noise);
    const rate = sqrt(2 / noise);
    const s = sqrt(S);
    const distance = abs(error) / S;
    let pull = rate;
    let share = 1.0;
    if (s * (rate - distance) < -9) {
      this.logDensity = Math.log(0.5 * rate) + rate * (0.5 * S * rate - abs(error));
    } else {
      this.zeroth = this.first = this.second = 0;
      this.addTail(s * (rate - distance), 1);
      this.addTail(s * (rate + distance), -1);
      const mean = this.first / this.zeroth;
      share = this.second / this.zeroth - mean * mean;
      pull = distance - mean / s;
      this.logDensity = Math.log(0.19947114020071635 * rate * this.zeroth) - 0.5 * distance * abs(error);
    }
    const whole = 1 / max((1 - share) / S, 1e-12 / (S + noise));
    this.variance = share * whole;
    this.error = (error < 0 ? -pull : pull) * whole;
  }

  private addTail(z: f64, side: f64): void {
    const a = abs(z);
    let zeroth = 0.0;
    let first = 0.0;
    let second = 0.0;
    if (a < reach) {
      const node = <i32>(a * nodesPerUnit + 0.5);
      const I = this.table.from(node * orders);
      const x = <f64>node / nodesPerUnit - a;
      for (let j = orders - 2; j > 0; j--) {
        const step = x / j;
        zeroth = I[j - 1] + step * zeroth;
        first = I[j] + step * first;
        second = I[j + 1] + step * second;
      }
    } else {
      let ratio = 0.0;
      for (let k = 9; k > 1; k--) ratio = <f64>k / (a + ratio);
      zeroth = 1 / (a + 1 / (a + ratio));
      first = zeroth / (a + ratio);
      second = first * ratio;
    }
    if (z < 0) {
      const whole = 2.5066282746310007 * Math.exp(0.5 * a * a);
      zeroth = whole - zeroth;
      first += a * whole;
      second = (1 + a * a) * whole - second;
    }
    this.zeroth += zeroth;
    this.first += side * first;
    this.second += second;
  }
}
