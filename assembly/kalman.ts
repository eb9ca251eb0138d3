// The Kalman kernels' entry points. src/backend/kalman.ts documents the arguments.
import { Smoother } from "./kalman-backward";
import { Filter } from "./kalman-forward";
import { LaplaceSite } from "./kalman-laplace";
import { Block } from "./kalman-tableau";
import { Doubles, Integers, record } from "./memory";

function gather(
  n: i32,
  p: i32,
  columns: i32,
  steps: i32,
  flags: i32,
  F: Doubles,
  Q: Doubles,
  c: Doubles,
  H: Doubles,
  r: Doubles,
  d: Doubles,
  values: Doubles,
  state: Doubles,
  totals: Doubles,
): Block {
  const block = record<Block>();
  block.n = n;
  block.p = p;
  block.columns = columns;
  block.width = n + columns;
  block.steps = steps;
  block.flags = flags;
  block.F = F;
  block.Q = Q;
  block.c = c;
  block.H = H;
  block.r = r;
  block.d = d;
  block.values = values;
  block.state = state;
  block.totals = totals;
  return block;
}

export function kalmanForward(
  n: i32,
  p: i32,
  columns: i32,
  steps: i32,
  flags: i32,
  F: Doubles,
  Q: Doubles,
  c: Doubles,
  H: Doubles,
  r: Doubles,
  d: Doubles,
  values: Doubles,
  state: Doubles,
  totals: Doubles,
  mean: Doubles,
  variance: Doubles,
  covariance: Doubles,
  predictions: Doubles,
  innovations: Doubles,
): i32 {
  const filter = Filter.create(gather(n, p, columns, steps, flags, F, Q, c, H, r, d, values, state, totals));
  filter.mean = mean;
  filter.variance = variance;
  filter.covariance = covariance;
  filter.predictions = predictions;
  filter.innovations = innovations;
  return filter.run();
}

export function kalmanLaplace(
  n: i32,
  p: i32,
  columns: i32,
  steps: i32,
  flags: i32,
  F: Doubles,
  Q: Doubles,
  c: Doubles,
  H: Doubles,
  r: Doubles,
  d: Doubles,
  values: Doubles,
  state: Doubles,
  totals: Doubles,
  tails: Doubles,
  mean: Doubles,
  variance: Doubles,
  covariance: Doubles,
  predictions: Doubles,
  sites: Doubles,
): i32 {
  const filter = Filter.create(gather(n, p, columns, steps, flags, F, Q, c, H, r, d, values, state, totals));
  filter.mean = mean;
  filter.variance = variance;
  filter.covariance = covariance;
  filter.predictions = predictions;
  return filter.runLaplace(LaplaceSite.create(tails), sites);
}

export function kalmanBackward(
  n: i32,
  p: i32,
  columns: i32,
  steps: i32,
  flags: i32,
  F: Doubles,
  Q: Doubles,
  c: Doubles,
  H: Doubles,
  r: Doubles,
  d: Doubles,
  values: Doubles,
  state: Doubles,
  totals: Doubles,
  adjoint: Doubles,
  mean: Doubles,
  variance: Doubles,
  covariance: Doubles,
  transitionColumns: Integers,
  dF: Doubles,
  dQ: Doubles,
  dc: Doubles,
  dH: Doubles,
  dr: Doubles,
  dd: Doubles,
): i32 {
  const smoother = Smoother.create(
    gather(n, p, columns, steps, flags, F, Q, c, H, r, d, values, state, totals),
    adjoint,
  );
  smoother.mean = mean;
  smoother.variance = variance;
  smoother.covariance = covariance;
  smoother.transitionColumns = transitionColumns;
  smoother.dF = dF;
  smoother.dQ = dQ;
  smoother.dc = dc;
  smoother.dH = dH;
  smoother.dr = dr;
  smoother.dd = dd;
  return smoother.run();
}
