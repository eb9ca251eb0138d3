// A program: tries input past each limit, and prints what came of it. limits.test.ts runs it under a memory cap.
import { mkdtempSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { unzipSync, zipSync } from "fflate";
import { limits } from "../../src/core/limits.js";
import * as deep from "../../src/deep/index.js";
import * as dynamics from "../../src/dynamics/index.js";
import * as gp from "../../src/gp/index.js";
import * as latentia from "../../src/index.js";
import { readSeries } from "../../src/io/index.js";
import { Graph } from "../../src/models/formula/graph.js";
import { multiplyToeplitz, toeplitzLogDeterminant } from "../../src/numerics/index.js";
import { createPool } from "../../src/parallel/index.js";
import { encode } from "../../src/queue/wire.js";

const { defineModel, filter, fit, forecast, logLikelihood, simulate, smooth, structural, track } = latentia;

const wave = (length: number): Float64Array => Float64Array.from({ length }, (_, t) => Math.sin(t * t));
const timed = (length: number) => ({ values: wave(length), time: wave(length).map((_, t) => t) });
const y = wave(20);
const variances = { observationVariance: 1, levelVariance: 1 };
const level = structural({ trend: "level", parameters: variances });
const seasonal = (period: number) =>
  structural({ trend: "level", seasonal: period, parameters: { ...variances, seasonalVariance: 1 } });
/** A nonlinear model of `states` cells, with `parameters` more than it needs. */
const lattice = (states: number, parameters = 1, outputs = 1) =>
  defineModel(`parameter a[k in 1..${parameters}] = 0.5 in (0, 1)
    initial x[i in 1..${states}] ~ normal(0, 1)
    state x[i in 1..${states}] ~ normal(a[1] * sin(prev(x[i])), 1)
    observe y[j in 1..${outputs}] ~ normal(sum(i in 1..${states}, x[i]), 1)`);
const kernel = gp.matern12({ variance: 1, lengthscale: 2 });
const process12 = gp.gaussianProcess({ kernel, noiseVariance: 1 });
const plan = (states: number, horizon: number) =>
  dynamics.createController(
    fit(
      dynamics.sparseSpectrumModel({ states, outputs: states, inputs: 1, frequencies: 1 }),
      { values: wave(40 * states), inputs: wave(40) },
      { maxIterations: 0 },
    ).model,
    { horizon, stateCost: 1, controlCost: 1 },
  );
const reducedRank = dynamics.reducedRankModel({ states: 1, basisFunctions: 100 });

const path = join(mkdtempSync(join(tmpdir(), "latentia-")), "large");

/** What lies past `content` is a hole, which takes no room on the disk. */
function read(content: string | Uint8Array, size = content.length): Promise<unknown> {
  writeFileSync(path, content);
  truncateSync(path, size);
  return readSeries(path);
}

const workbook = readFileSync("test/io/sales.xlsx");

function workbookWithCell(letters: string, row: number): Uint8Array {
  const parts = unzipSync(workbook);
  const name = "xl/worksheets/sheet1.xml";
  const cell = `<row r="${row}"><c r="${letters}${row}"><v>1</v></c></row></sheetData>`;
  return zipSync({
    ...parts,
    [name]: Buffer.from(Buffer.from(parts[name]).toString().replace("</sheetData>", cell)),
  });
}

/** Its directory gives its first part this size, and a packed size from which that could come. */
function workbookClaiming(size: number): Buffer {
  const copy = Buffer.from(zipSync({ "a.xml": [new Uint8Array(size / 1000), { level: 0 }] }));
  const entry = copy.indexOf("PK\x01\x02");
  copy.writeUInt16LE(8, entry + 10);
  copy.writeUInt32LE(size, entry + 24);
  return copy;
}

/** Each is given the least size that is too large. */
const cases: Record<keyof typeof limits, ((size: number) => unknown)[]> = {
  rows: [(length) => simulate(level, { length }), (length) => filter(level, new Uint8Array(length))],
  states: [
    (period) => seasonal(period + 1),
    (order) => latentia.arima({ order: [order, 0, 0] }),
    (states) => lattice(states),
    () => defineModel("state x[i in 1..1000, j in 1..3] = 1\nobserve y ~ normal(0, 1)"),
    (assets) => latentia.stochasticVolatility({ assets }),
  ],
  outputs: [(outputs) => latentia.dynamicFactor({ outputs })],
  inputs: [(length) => structural({ regressors: Array.from({ length }, (_, i) => `u${i}`) })],
  horizon: [(horizon) => forecast(level, y, { horizon }), (horizon) => track(level).forecast({ horizon })],
  numbers: [
    () => filter(seasonal(100), wave(60_000), { covariance: true }),
    () => smooth(seasonal(100), wave(60_000), { covariance: true }),
    () => smooth(lattice(1), wave(1000), { method: "bootstrap", particles: 1e6 }),
    () => filter(lattice(10), y, { method: "bootstrap", particles: 1e8 }),
    () => simulate(level, { length: 1e5, draws: 1e4 }),
    () => simulate(lattice(1), { length: 1e5, draws: 1e4 }),
    () => simulate(process12, { time: timed(1e5).time, draws: 1e4 }),
    () => forecast(lattice(1, 1, 100), wave(200), { horizon: 1e7, method: "extended" }),
    () => fit(lattice(1, 100), y, { method: "pmmh", iterations: 1e7 }),
  ],
  multivariateCoefficients: [() => latentia.vectorAutoregression({ outputs: 150 })],
  bins: [(bins) => gp.binEvents([1, 2], { bins })],

  fileBytes: [
    (size) => read(workbook, size),
    (size) => read(`[${"1,\n".repeat(1e5)}`, size),
    (size) => read(workbookClaiming(size)),
  ],
  workbookCells: [() => read(workbookWithCell("XFD", 1_048_576)), () => read(workbookWithCell("A", 1e9))],
  modelFileCharacters: [latentia.loadModel, latentia.loadTracker, latentia.loadBank].map(
    (load) => (length) => load(" ".repeat(length)),
  ),
  checkpointNumbers: [() => fit(lattice(1, 10), y, { method: "pmmh", iterations: 1e6, onCheckpoint() {} })],
  threads: [(threads) => createPool({ threads })],
  jobBytes: [(size) => encode({ values: new Uint8Array(size) })],

  skippedSteps: [
    (steps) => {
      const tracker = track(level, { interval: 1 });
      for (const time of [0, steps + 1]) tracker.update(1, { time });
    },
  ],
  lag: [(lag) => track(level, { lag })],
  bankSeries: [(count) => latentia.trackMany(level, { count })],
  bankStates: [(period) => latentia.trackMany(seasonal(period), { count: 1 })],

  formulaCharacters: [(length) => defineModel("#".repeat(length))],
  formulaNesting: [(depth) => defineModel(`state x = ${"(".repeat(depth)}1${")".repeat(depth)}`)],
  formulaParameters: [(parameters) => lattice(1, parameters)],
  formulaTerms: [() => defineModel("state x = sum(i in 1..1000000000, 1)\nobserve y ~ normal(x, 1)")],
  // Operations are counted as they are made, so this starts from a graph that is full.
  formulaOperations: [
    (length) => {
      const graph = new Graph();
      Reflect.set(graph, "entries", { length });
      graph.constant(7);
    },
  ],
  guidedWork: [() => filter(lattice(40), y, { method: "guided" })],

  particles: [
    (particles) => filter(lattice(1), y, { method: "bootstrap", particles }),
    (particles) => filter(lattice(1), y, { method: "ensemble", particles }),
    () => filter(lattice(1), y, { method: "islands", islands: 1e5, particles: 1e4 }),
  ],
  islands: [(islands) => filter(lattice(1), y, { method: "islands", islands, particles: 1 })],
  cubatureOrder: [(points) => filter(lattice(1), y, { method: "unscented", points })],
  cubaturePoints: [() => filter(lattice(12), y, { method: "unscented", points: 10 })],
  iteratedParameters: [
    (parameters) => fit(lattice(1, parameters), wave(100), { method: "iteratedFiltering" }),
  ],
  auxiliaryStatistics: [
    (count) => fit(lattice(1), y, { method: "indirectInference", auxiliary: () => wave(count) }),
  ],
  sampledParameters: [(parameters) => fit(lattice(1, parameters), y, { method: "pmmh" })],
  chains: [(chains) => fit(lattice(1), y, { method: "pmmh", chains })],
  warmup: [(warmup) => fit(lattice(1), y, { method: "pmmh", warmup })],
  keptNumbers: [() => fit(reducedRank, y, { iterations: 1e6, keep: 1e6 })],

  kernelTerms: [(length) => gp.gaussianProcess({ kernel: gp.sum(...Array(length).fill(kernel)) })],
  denseRows: [
    (length) =>
      logLikelihood(
        gp.gaussianProcess({
          kernel: gp.squaredExponential({ variance: 1, lengthscale: 1 }),
          noiseVariance: 1,
        }),
        {
          values: wave(length),
          inputs: Array.from(wave(length), (value, i) => [value, i]),
        },
      ),
  ],
  spectrumOrder: [(order) => logLikelihood(process12, timed(20), { method: "kalman", order })],
  chunks: [(chunks) => logLikelihood(process12, timed(20), { method: "spingp", chunks })],
  batchTimes: [
    (length) =>
      smooth(
        gp.gaussianProcess({ kernel, noiseVariance: 1, changes: { construction: "batch" } }),
        timed(length),
      ),
  ],
  toeplitzRows: [(length) => toeplitzLogDeterminant(new Float64Array(length))],
  toeplitzProductRows: [(length) => multiplyToeplitz(new Float64Array(length), new Float64Array(length))],
  toeplitzRunsTimesRows: [
    () =>
      toeplitzLogDeterminant(new Float64Array(20_000).fill(1, 0, 1), {
        missing: Array.from({ length: 5000 }, (_, i) => 4 * i),
      }),
  ],

  graphNodes: [(outputs) => dynamics.sparseGraph({ outputs })],
  radialCentres: [(transitionCentres) => dynamics.radialBasisModel({ states: 1, transitionCentres })],
  radialCoefficients: [() => dynamics.radialBasisModel({ states: 500, transitionCentres: 2 })],
  basisFunctions: [(basisFunctions) => dynamics.reducedRankModel({ states: 1, basisFunctions })],
  frequencies: [(frequencies) => dynamics.sparseSpectrumModel({ states: 1, frequencies })],
  weightCovariances: [
    () => fit(dynamics.sparseSpectrumModel({ states: 4, outputs: 4, frequencies: 2000 }), wave(400)),
  ],
  lookupRows: [(length) => fit(dynamics.lookupTableModel({}), wave(length))],
  lookupSize: [(states) => dynamics.lookupTableModel({ states })],
  lookupGrid: [(gridPoints) => dynamics.lookupTableModel({ gridPoints })],
  denseFieldValues: [
    (rows) => fit(dynamics.spatioTemporalModel({ sites: [[0], [1]] }), wave(2 * rows), { method: "tmcmc" }),
  ],
  controlledStates: [(states) => plan(states, 5)],
  planSteps: [(horizon) => plan(1, horizon)],

  weights: [
    () => fit(deep.neuralStateSpace({ states: 2, hidden: 1e5 }), wave(200)),
    () => fit(deep.nonparametricModel({ states: 1, hidden: { encoder: [1e5, 1e5] } }), wave(200)),
    () => fit(deep.missingMechanismModel({ mechanism: "mar", hidden: { encoder: [1e5, 1e5] } }), wave(200)),
  ],
  hiddenLayers: [
    (layers) => deep.nonparametricModel({ states: 1, hidden: { encoder: Array(layers).fill(2) } }),
  ],
  tapeNumbers: [() => fit(deep.switchingModel({}), wave(200), { particles: 1e8 })],
  updates: [(iterations) => fit(deep.neuralStateSpace({ states: 1 }), wave(200), { iterations })],
  inducingPoints: [(inducingPoints) => deep.laplaceGpModel({ states: 1, inducingPoints })],
  inducingCoordinates: [(states) => deep.laplaceGpModel({ states })],
  functionDraws: [(draws) => fit(deep.laplaceGpModel({ states: 1 }), y, { draws })],
};

/** On Linux, maxRSS starts from the parent's peak; VmHWM is this process's alone. */
function peakMegabytes(): number {
  const status = process.platform === "linux" ? readFileSync("/proc/self/status", "utf8") : "";
  return Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS) / 1000;
}

for (const [limit, attempts] of Object.entries(cases)) {
  for (const attempt of attempts) {
    const before = peakMegabytes();
    const { code, message } = await Promise.resolve(limits[limit] + 1)
      .then(attempt)
      .then(
        () => ({ message: "accepted" }),
        (error) => error,
      );
    console.log(
      JSON.stringify({ limit, code, message, rise: peakMegabytes() - before, peak: peakMegabytes() }),
    );
  }
}
