// A conditional prior given by its inverse: a network for each coordinate turns it into standard normal noise,
//   e_i = r_i(z_i, context),   log p(z | context) = sum_i log N(e_i; 0, 1) + log |dr_i / dz_i|.
// r_i sees no other coordinate of z, so the Jacobian is diagonal.
// "Non-parametric state-space models: identifiability, estimation and forecasting", equations 5 and 6.
// biome-ignore format: a list
import {
  abs, add, broadcastTo, clamp, concat, exp, expand, log, multiply, reshape, type Scope, softplus, split, square, subtract, sum,type Tensor, 
  tanh, transpose, type Weight, type WeightLayout,
} from "../numerics/autodiff/index.js";
import { logTwoPi } from "../numerics/special.js";
import { GroupedMlp } from "./layers/index.js";

/**
 * "free" is the paper's form, r = g (z + network(z, context)). It is a density only where it is monotone in z.
 * "monotone" always is one: r = u + sum_k w_k tanh(v_k u + o_k) with u = a (z - m), where a network of the context
 * gives all coefficients, and a, w, v > 0.
 */
export type PriorForm = "free" | "monotone";

interface InversePriorShape {
  /** The coordinates of z, and of the context, which has one at least. */
  size: number;
  context: number;
  /** The widths of each network's hidden layers. */
  hidden: readonly number[];
  form?: PriorForm;
}

/** Gradients flow from each of these to z, the context and the weights. */
export interface PriorTerms {
  /** e, shaped as z. */
  residuals: Tensor;
  /** de_i / dz_i, shaped as z. */
  slopes: Tensor;
  /** Shaped as z without its last axis. */
  logDensity: Tensor;
}

/** The tanh terms of the monotone form. */
const bends = 3;
/** Keeps the logarithm of a free slope finite where the slope changes sign. */
const leastSlope = 1e-8;
const widestLogGain = 30;

/** For each coordinate: m, log a, then w, v and o, with w and v before their softplus. The bends start slight. */
function monotoneStart(out: Float64Array): void {
  for (let at = 0; at < out.length; at += 2 + 3 * bends)
    for (let k = 0; k < bends; k++) {
      out[at + 2 + k] = -3;
      out[at + 2 + 2 * bends + k] = k - (bends - 1) / 2;
    }
}

/** Each r_i starts near r_i = z_i, so its slope starts far from zero. */
export class InversePrior {
  readonly form: PriorForm;
  readonly network: GroupedMlp;
  /** log g, of the free form. */
  readonly logGain: Weight | null;

  constructor(
    layout: WeightLayout,
    name: string,
    { size, context, hidden, form = "free" }: InversePriorShape,
  ) {
    const isFree = form === "free";
    const sizes = isFree ? [1 + context, ...hidden, 1] : [context, ...hidden, 2 + 3 * bends];
    const last = { gain: 0.1, bias: isFree ? undefined : monotoneStart };
    this.form = form;
    this.network = new GroupedMlp(layout, name, size, sizes, { activation: "leakyRelu", last });
    this.logGain = isFree ? layout.add(`${name}.logGain`, [size, 1, 1]) : null;
  }

  /** z is [..., size], and `context` [..., context] with the same leading axes. */
  apply(scope: Scope, z: Tensor, context: Tensor): PriorTerms {
    const both = this.withSlopes(scope, byCoordinate(z), asRows(context));
    const [residuals, slopes] = both.map((x) => shapedAs(z, x));
    const logSlopes = log(this.logGain ? add(abs(slopes), leastSlope) : slopes);
    const terms = subtract(logSlopes, add(multiply(square(residuals), 0.5), logTwoPi / 2));
    return { residuals, slopes, logDensity: sum(terms, -1) };
  }

  /** For the monotone form: the z that has these residuals, by bisection. It is a constant. */
  invert(scope: Scope, residuals: Tensor, context: Tensor): Tensor {
    if (this.logGain) throw new Error("the free form need not have an inverse");
    const [m, a, w, v, o] = this.coefficients(scope, asRows(context)).map(({ value }) => value);
    const e = byCoordinate(residuals);
    const z = scope.tape.constant(e.shape);
    for (let i = 0; i < e.value.length; i++) {
      const [first, end] = [i * bends, (i + 1) * bends];
      // The tanh terms move u by at most the sum of their weights.
      let [u, reach] = [e.value[i], 0];
      for (let k = first; k < end; k++) reach += w[k];
      for (let halving = 0; halving < 60; halving++) {
        let r = u;
        for (let k = first; k < end; k++) r += w[k] * Math.tanh(v[k] * u + o[k]);
        reach /= 2;
        u += r > e.value[i] ? -reach : reach;
      }
      z.value[i] = m[i] + u / a[i];
    }
    return shapedAs(residuals, z);
  }

  /** de_i / d context, [size, rows, context]. It runs the tape backward, so the scope must have no gradient. */
  sensitivities(scope: Scope, z: Tensor, context: Tensor): Float64Array {
    const { tape } = scope;
    const [own, given] = [byCoordinate(z), asRows(context)];
    // With a copy of the context for each network, one pass gives the slopes of all.
    const { shape, value } = broadcastTo(given, [own.shape[0], ...given.shape]);
    const gradient = tape.take(value.length).fill(0);
    tape.backward(this.withSlopes(scope, own, tape.variable(shape, value, gradient))[0]);
    return gradient;
  }

  /** e and de / dz, both [size, rows, 1]. */
  private withSlopes(scope: Scope, own: Tensor, context: Tensor): Tensor[] {
    return this.logGain ? this.free(scope, own, context, this.logGain) : this.monotone(scope, own, context);
  }

  private free(scope: Scope, own: Tensor, context: Tensor, logGain: Weight): Tensor[] {
    const inputs = concat([own, broadcastTo(context, [own.shape[0], ...context.shape.slice(-2)])]);
    const { value, tangent } = this.network.withTangent(scope, inputs);
    const gain = exp(scope.get(logGain));
    return [multiply(add(own, value), gain), multiply(add(tangent, 1), gain)];
  }

  private monotone(scope: Scope, own: Tensor, context: Tensor): Tensor[] {
    const [m, a, w, v, o] = this.coefficients(scope, context);
    const u = multiply(subtract(own, m), a);
    const bent = tanh(add(multiply(v, u), o));
    const steepness = multiply(multiply(w, v), subtract(1, square(bent)));
    return [add(u, sum(multiply(w, bent), -1, true)), multiply(a, add(sum(steepness, -1, true), 1))];
  }

  /** m and a, [size, rows, 1]; w, v and o, [size, rows, bends]. */
  private coefficients(scope: Scope, context: Tensor): Tensor[] {
    const [m, logA, w, v, o] = split(this.network.apply(scope, context), -1, [1, 1, bends, bends, bends]);
    return [m, exp(clamp(logA, -widestLogGain, widestLogGain)), softplus(w), softplus(v), o];
  }
}

/** Over the coordinates: the share of slopes that have their coordinate's rarer sign. It is 0 for a true density. */
export function minorityShare(slopes: Float64Array, size: number): number {
  const rows = slopes.length / size;
  let minority = 0;
  for (let i = 0; i < size; i++) {
    let falling = 0;
    for (let at = i; at < slopes.length; at += size) if (slopes[at] < 0) falling++;
    minority += Math.min(falling, rows - falling);
  }
  return minority / Math.max(1, slopes.length);
}

const asRows = (x: Tensor): Tensor => reshape(x, [-1, x.shape[x.shape.length - 1]]);
/** [..., size] to [size, rows, 1], and back. */
const byCoordinate = (z: Tensor): Tensor => expand(transpose(asRows(z)), -1);
const shapedAs = (z: Tensor, x: Tensor): Tensor => reshape(transpose(reshape(x, [x.shape[0], -1])), z.shape);
