// One step of EM as the textbooks give it: the joint law of all states and outputs, raw moments, and inverses.
import { jointGaussian } from "./joint-gaussian.js";
import { add, build, invert, type Matrix, multiply, range, sandwich, scaled, transpose } from "./matrices.js";
import { initialLaw, type System, stepOf } from "./system.js";

type Trial = { values: Matrix; inputs?: Matrix };
/** A random number of the path, by its place, or a known one. */
type Term = { at: number } | number;

/** The mean of v v' for each equation, where v is its targets and then its regressors. */
function momentsOf(system: System, trials: Trial[]) {
  const law = initialLaw(system);
  const [n, p] = [law.mean.length, trials[0].values[0].length];
  const seen: Record<string, Matrix[]> = { start: [], transition: [], observation: [] };
  for (const { values, inputs } of trials) {
    // The path is of (x, y) = lift x + shift + (0, noise), so that a gap is an unknown like any other.
    const steps = values.map((_, t) => stepOf(system, t, inputs));
    const { F, H, Q, R } = steps[0];
    const lift = [...build(n, n, (i, j) => Number(i === j)), ...H];
    const spread = (C: Matrix) =>
      add(
        sandwich(lift, C),
        build(n + p, n + p, (i, j) => R[i - n]?.[j - n] ?? 0),
      );
    const level = (x: number[], d: number[]) =>
      multiply(lift, transpose([x])).map(([entry], i) => entry + (d[i - n] ?? 0));
    const { mean, covariance } = jointGaussian(
      {
        transition: multiply(lift, F).map((row) => [...row, ...range(p).map(() => 0)]),
        transitionCov: spread(Q),
        transitionOffset: steps.map(({ c, d }) => level(c, d)),
        observation: build(p, n + p, (k, j) => Number(j === n + k)),
        observationCov: build(p, p, () => 0),
        initialMean: level(law.mean, steps[0].d),
        initialCov: spread(law.covariance),
      },
      values,
    ).path();
    const meanOf = (a: Term) => (typeof a === "number" ? a : mean[a.at]);
    const moments = (v: Term[]) =>
      v.map((a) =>
        v.map(
          (b) =>
            meanOf(a) * meanOf(b) +
            (typeof a === "number" || typeof b === "number" ? 0 : covariance[a.at][b.at]),
        ),
      );
    const x = (t: number) => range(n).map((i) => ({ at: t * (n + p) + i }));
    const y = (t: number) => range(p).map((k) => ({ at: t * (n + p) + n + k }));
    seen.start.push(moments([...x(0), 1]));
    for (const [t, row] of values.entries()) {
      const known = [1, ...(inputs?.[t] ?? [])];
      if (t > 0) seen.transition.push(moments([...x(t), ...x(t - 1), ...known]));
      if (!row.every(Number.isNaN)) seen.observation.push(moments([...y(t), ...x(t), ...known]));
    }
  }
  return (name: string) =>
    scaled(
      seen[name].reduce((a, b) => add(a, b)),
      1 / seen[name].length,
    );
}

/** The next value of each array, for a system that has them all. Covariances are free in full or not at all. */
export function emStep(system: System, trials: Trial[], isFree: (path: string) => boolean) {
  const meanMoments = momentsOf(system, trials);
  const next: Record<string, number[]> = {};
  for (const [name, arrays, noise] of [
    ["start", ["initialMean"], "initialCov"],
    ["transition", ["transition", "transitionOffset", "control"], "transitionCov"],
    ["observation", ["observation", "observationOffset", "feedthrough"], "observationCov"],
  ] as [string, string[], string][]) {
    const [M, C] = [meanMoments(name), system[noise] as Matrix];
    const m = C.length;
    const cells = range(m).flatMap((i) =>
      arrays
        .flatMap((array) => {
          const row = system[array][i];
          return [row].flat().map((value, j) => ({
            array,
            value,
            path: `${array}[${i}]${Array.isArray(row) ? `[${j}]` : ""}`,
          }));
        })
        .map((cell, j) => ({ ...cell, i, j: m + j })),
    );
    // Generalised least squares of the targets, less the fixed terms, on the free terms.
    const W = invert(C).inverse;
    const [free, fixed] = [
      cells.filter(({ path }) => isFree(path)),
      cells.filter(({ path }) => !isFree(path)),
    ];
    const pulls = free.map((a) => [
      range(m).reduce((sum, i) => sum + W[a.i][i] * M[i][a.j], 0) -
        fixed.reduce((sum, b) => sum + W[a.i][b.i] * M[a.j][b.j] * b.value, 0),
    ]);
    const gram = free.map((a) => free.map((b) => W[a.i][b.i] * M[a.j][b.j]));
    if (free.length > 0)
      for (const [at, [value]] of multiply(invert(gram).inverse, pulls).entries()) free[at].value = value;
    for (const array of arrays)
      next[array] = cells.filter((cell) => cell.array === array).map(({ value }) => value);
    const residual = build(m, M.length, (i, j) => Number(i === j));
    for (const { i, j, value } of cells) residual[i][j] = -value;
    next[noise] = (isFree(noise) ? sandwich(residual, M) : C).flat();
  }
  return next;
}
