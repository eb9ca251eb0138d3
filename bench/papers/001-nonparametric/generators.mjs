// The paper's synthetic processes, as independent short windows: run long, they die out or blow up.
import { importLatentia } from "../../harness/latentia.mjs";

const { qr, randomStream } = await importLatentia("latentia/numerics");

export const lags = 2;
export const changeFactors = 4;
const noiseSize = 0.1;

const leaky = (v) => v.map((value) => (value > 0 ? value : 0.2 * value));
const plus = (a, b) => a.map((value, i) => value + b[i]);
const scaled = (v, by) => v.map((value) => by * value);
const meanOf = (v) => v.reduce((a, b) => a + b) / v.length;

/** A row vector times the first rows of a square matrix. */
function times(v, { cols, data }) {
  const out = new Array(cols).fill(0);
  for (let i = 0; i < v.length; i++) for (let j = 0; j < cols; j++) out[j] += v[i] * data[i * cols + j];
  return out;
}

/** With density proportional to exp(-|x|^shape). */
function generalisedNormal(random, count, shape) {
  const sides = random.uniform(count);
  return Array.from(random.gamma(count, 1 / shape), (g, i) => Math.sign(sides[i] - 0.5) * g ** (1 / shape));
}

const drift = ({ W }, [older, newer], push) =>
  leaky(plus(plus(leaky(times(older, W[0])), leaky(times(newer, W[1]))), push ?? scaled(older, 0)));
const sharedNoise = (past, normals) => scaled(normals, noiseSize * meanOf(past.flat()));
const stationary = (world, past, normals) => plus(drift(world, past), sharedNoise(past, normals));
const linear = (shape) => ({
  next: ({ W, random }, [older, newer]) =>
    plus(
      scaled(plus(times(older, W[0]), times(newer, W[1])), Math.SQRT1_2),
      scaled(generalisedNormal(random, older.length, shape), noiseSize),
    ),
});

/** `next` gives the factors from the two rows before; `change`, where there is one, the change factors' mean. */
export const processes = {
  /** Synthetic 1, equation 18. One mean scales the noise of all factors. */
  stationary: { next: stationary },
  /** The same, but each factor's noise is scaled by the mean of its own past. */
  ownScales: {
    next: (world, past, normals) =>
      plus(
        drift(world, past),
        normals.map((e, i) => (noiseSize * e * (past[0][i] + past[1][i])) / lags),
      ),
  },
  /** Synthetic 2. The first layer is drawn again for the test windows. */
  shifted: { next: stationary, shifts: true },
  /** Synthetic 3, equation 20. */
  changingNoise: {
    change: ({ C }, c) => times(c, C),
    next: (world, past, normals, c) => plus(drift(world, past), sharedNoise([...past, c], normals)),
  },
  /** Synthetic 4, equation 19. */
  changingStrengths: {
    change: (_, c) => c,
    next: (world, past, normals, c) =>
      plus(drift(world, past, scaled(times(c, world.U), 0.1)), sharedNoise(past, normals)),
  },
  /** Figure 3. Every pair of noises has correlation 0.8. */
  dependentNoise: {
    next(world, past, normals) {
      const [common] = world.random.normal(1);
      return stationary(
        world,
        past,
        normals.map((e) => Math.sqrt(0.2) * e + Math.sqrt(0.8) * common),
      );
    },
  },
  linearGaussian: linear(2),
  linearHeavy: linear(1.5),
  linearLight: linear(2.5),
};

/** Windows `{ factors, values }`, each flat by rows, in a training and a test set. */
export function generate({ next, change, shifts }, { size, training, test, seed }) {
  const random = randomStream({ seed, stream: 1 });
  const square = (n, data) => ({ rows: n, cols: n, data });
  const orthogonal = (n) => qr(square(n, random.normal(n * n))).q;
  const normals = (n) => Array.from(random.normal(n));
  const [W1, W2, U, ...mixing] = Array.from({ length: 6 }, () => orthogonal(size));
  const world = { random, W: [W1, W2], U, C: orthogonal(changeFactors) };
  const steps = lags + (change ? 2 : 1);

  function window() {
    const rows = [normals(size), normals(size)];
    for (let c = null; rows.length < steps; ) {
      if (change) c = c ? plus(change(world, c), random.laplace(changeFactors)) : normals(changeFactors);
      rows.push(next(world, rows.slice(-lags), normals(size), c));
    }
    const values = rows.flatMap((z) => mixing.reduce((v, G) => times(leaky(v), G), z));
    return { factors: rows.flat(), values: Float64Array.from(values) };
  }

  const trainingSet = Array.from({ length: training }, window);
  if (shifts)
    world.W = world.W.map(() =>
      square(
        size,
        random.uniform(size * size).map((u) => 2 * u - 1),
      ),
    );
  return { size, steps, training: trainingSet, test: Array.from({ length: test }, window) };
}
