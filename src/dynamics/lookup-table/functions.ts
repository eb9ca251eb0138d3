// f and g as one draw has them, at any point.
import type { Points } from "../../gp/covariance.js";
import {
  choleskyInPlace,
  dot,
  halfLogDeterminant,
  innerProduct,
  product,
  solveLowerRows,
  submatrix,
  transposeB,
} from "../../numerics/dense.js";
import { indicesSeen } from "../../numerics/gaps.js";
import type { Random } from "../../numerics/random.js";
import { logTwoPi } from "../../numerics/special.js";
import { Correlation, inColumns } from "./correlation.js";
import { completed, type Draw, type Observations, required, rotationAt } from "./draw.js";
import { type Frame, linearMean, pointsOn, writePoint } from "./frame.js";
import { factorOf, residualsOf } from "./regression.js";
import { type Rotation, transform } from "./rotation.js";
import { Table } from "./table.js";

/** A normal law of a function's value, whose rotated entries are independent. Its noise adds 1 to each variance. */
class Law {
  constructor(
    readonly mean: Float64Array,
    readonly variances: Float64Array,
    private readonly rotation: Rotation,
  ) {}

  withNoise(): Law {
    return new Law(
      this.mean,
      this.variances.map((variance) => variance + 1),
      this.rotation,
    );
  }

  /** The value at the given standard normals. */
  valueAt(normals: Float64Array): Float64Array {
    const scaled = normals.map((normal, j) => normal * Math.sqrt(this.variances[j]));
    return this.mean.map(
      (mean, k) => mean + dot(this.rotation.inverse, k * scaled.length, scaled, 0, scaled.length),
    );
  }

  sample(random: Random): Float64Array {
    return this.valueAt(this.mean.map(() => random.normal()));
  }

  covariance(): Float64Array {
    const { inverse, size } = this.rotation;
    return product(
      inverse.map((entry, at) => entry * this.variances[at % size]),
      inverse,
      size,
      size,
      size,
      transposeB,
    );
  }

  marginalVariances(): Float64Array {
    const covariance = this.covariance();
    return this.mean.map((_, k) => covariance[k * (this.mean.length + 1)]);
  }

  /** Of the entries that are not gaps. */
  logDensity(value: Float64Array): number {
    const seen = indicesSeen(value);
    if (seen.length === 0) return 0;
    const L = submatrix(this.covariance(), value.length, seen, seen);
    if (choleskyInPlace(L, seen.length) >= 0) return -Infinity;
    const errors = Float64Array.from(seen, (k) => value[k] - this.mean[k]);
    solveLowerRows(L, seen.length, errors);
    return -halfLogDeterminant(L, seen.length) - (innerProduct(errors, errors) + seen.length * logTwoPi) / 2;
  }
}

export class TransitionFunction {
  private readonly table: Table;
  private readonly rotation: Rotation;

  constructor(
    private readonly frame: Frame,
    private readonly draw: Draw,
  ) {
    this.table = new Table(frame, draw.transition.roughness);
    this.rotation = required(rotationAt(draw.transition));
  }

  at(t: number, state: Float64Array): Law {
    const { frame, table, rotation, draw } = this;
    const z = writePoint(frame, t, state, 0, new Float64Array(frame.dimensions));
    const lookup = table.lookUp(z);
    return new Law(
      table.means(z, lookup, draw.transition.coefficients, draw.weights),
      rotation.gains.map((gain) => gain * lookup.leftovers[0]),
      rotation,
    );
  }
}

/** f given the data, with their noise, and given the rows that `emit` has made since the last `forget`. */
export class ObservationFunction {
  private readonly rotation: Rotation;
  private readonly points: Points;
  private readonly correlation?: Correlation;
  /** For each rotated output: L with L L' = K, L^-1 e, and the rows that emitted values add to each. */
  private readonly outputs: {
    L: Float64Array;
    whitened: Float64Array;
    rows: Float64Array[];
    normals: number[];
  }[] = [];
  private emitted: number[] = [];

  constructor(
    private readonly frame: Frame,
    data: Observations,
    private readonly draw: Draw,
  ) {
    const { dimensions } = frame;
    const [points, T] = [pointsOn(frame, draw.path, data.times, 0), data.times.length];
    this.rotation = required(rotationAt(draw.observation));
    this.points = inColumns(points, dimensions);
    if (frame.known) return;
    this.correlation = new Correlation(draw.observation.roughness);
    const C = this.correlation.among(points);
    const residuals = residualsOf(
      { points, dimensions, targets: completed(data, draw) },
      draw.observation.coefficients,
      this.rotation,
    );
    for (const [j, whitened] of residuals.entries()) {
      const L = required(factorOf(C, T, this.rotation.gains[j]));
      solveLowerRows(L, T, whitened);
      this.outputs.push({ L, whitened, rows: [], normals: [] });
    }
  }

  at(t: number, state: Float64Array): Law {
    return this.condition(t, state).law;
  }

  /** Draws an observation, on which later values then depend. */
  emit(t: number, state: Float64Array, random: Random): Float64Array {
    const { law, z, rows } = this.condition(t, state);
    const normals = law.mean.map(() => random.normal());
    this.emitted.push(...z);
    for (const [j, output] of this.outputs.entries()) {
      output.rows.push(rows[j]);
      output.normals.push(normals[j]);
    }
    return law.withNoise().valueAt(normals);
  }

  forget(): void {
    this.emitted = [];
    for (const output of this.outputs) [output.rows, output.normals] = [[], []];
  }

  /** `rows` holds the row that each factor would gain. */
  private condition(t: number, state: Float64Array): { law: Law; z: Float64Array; rows: Float64Array[] } {
    const { frame, rotation, correlation, points } = this;
    const [p, d, T] = [frame.outputs, frame.dimensions, points.count];
    const z = writePoint(frame, t, state, 0, new Float64Array(d));
    const [mean, shifts, variances] = [0, 1, 2].map(() => new Float64Array(p));
    const law = new Law(mean, variances, rotation);
    frame.known?.(t, state, mean);
    if (!correlation) return { law, z, rows: [] };
    const end = T + this.emitted.length / d;
    const k = correlation.between(z, points, new Float64Array(end + 1));
    correlation.between(z, inColumns(Float64Array.from(this.emitted), d), k.subarray(T));
    const rows = this.outputs.map(({ L, whitened, rows: earlier, normals }, j) => {
      const gain = rotation.gains[j];
      const row = k.map((entry) => gain * entry);
      solveLowerRows(L, T, row.subarray(0, T));
      shifts[j] = dot(row, 0, whitened, 0, T);
      for (let i = T; i < end; i++) {
        row[i] = (row[i] - dot(earlier[i - T], 0, row, 0, i)) / earlier[i - T][i];
        shifts[j] += row[i] * normals[i - T];
      }
      variances[j] = Math.max(0, gain - dot(row, 0, row, 0, end));
      row[end] = Math.sqrt(variances[j] + 1);
      return row;
    });
    transform(rotation.inverse, shifts, mean);
    for (let i = 0; i < p; i++) mean[i] += linearMean(this.draw.observation.coefficients, i, z, 0, d);
    return { law, z, rows };
  }
}

/** Fills a draw that has its parameters with the means, the table and x[0], from their priors. */
export function drawFromPrior({ transition, observation, weights, path }: Draw, random: Random): void {
  const rotation = required(rotationAt(transition));
  const [q, n] = [transition.size, weights.length / transition.size];
  const root = rotation.inverse.map((entry, at) => entry * Math.sqrt(rotation.gains[at % q]));
  weights.set(product(root, random.fillNormal(new Float64Array(q * n)), q, q, n));
  for (const normals of [transition.coefficients, observation.coefficients, path.subarray(0, q)])
    random.fillNormal(normals);
}
