// The faults that plant-faults.mjs plants. `right` occurs once in `file` and is replaced by `wrong`;
// `tests` are the starts of paths under test/, which should hold a test that then fails.
const fault = (slip, file, right, wrong, ...tests) => ({ slip, file, right, wrong, tests });

export const faults = [
  fault("Adam unbiases its squares with the mean's decay", "src/numerics/adam.ts", "1 - squareDecay ** this.steps", "1 - meanDecay ** this.steps", "numerics/autodiff", "deep/trainer"),
  fault("Ljung-Box has n + 1 for n + 2", "src/numerics/residual-tests.ts", "count * (count + 2) * sum", "count * (count + 1) * sum", "numerics/residual-tests"),
  fault("the interval score halves its penalty", "src/numerics/scores.ts", "(2 * miss) / (1 - this.level)", "miss / (1 - this.level)", "verbs/backtest"),
  fault("a Wishart draw loses a degree of freedom", "src/numerics/distributions.ts", "(freedom - i) / 2", "(freedom - i - 1) / 2", "numerics/random"),
  fault("sigma points read their factor transposed", "src/gaussian/nonlinear/sigma-points.ts", "reach * factor[i * n + j]", "reach * factor[j * n + i]", "gaussian/nonlinear.", "gaussian/nonlinear-kernel"),
  fault("EM merges sums without their weight", "src/gaussian/em/statistics.ts", "to[at] += times * from[at]", "to[at] += from[at]", "gaussian/em"),
  fault("the robust update's recurrence is off by one", "src/gaussian/robust/scalar-update.ts", "= k * table[at + k - 1]", "= (k + 1) * table[at + k - 1]", "gaussian/robust"),
  fault("a cloud's variance takes the wrong entry of the linear part's", "src/particle/summaries.ts", "within[j * n + j]", "within[j]", "particle/rao-blackwellised"),
  fault("the SOS bandwidth has the wrong exponent", "src/particle/sos-kernel.ts", "logConstant / (dimensions + 4)", "logConstant / (dimensions + 2)", "particle/sos"),
  fault("the linear guide's density has pi for two pi", "src/particle/linear-guide.ts", "Math.sqrt(2 * Math.PI)", "Math.sqrt(Math.PI)", "particle/guided"),
  fault("the logistic map's Jacobian drops a factor", "src/sampling/bijections.ts", "- 2 * Math.log1p(Math.exp(-Math.abs(z)))", "- Math.log1p(Math.exp(-Math.abs(z)))", "sampling/coordinates"),
  fault("the independence proposal's density ignores the dimension", "src/sampling/random-walk.ts", "(-(4 + d) / 2)", "(-(4 + 1) / 2)", "sampling/chain", "sampling/learning"),
  fault("normal scores of ranks have the wrong offset", "src/sampling/convergence.ts", "- 3 / 8)", "- 1 / 2)", "sampling/convergence"),
  fault("the Matern kernel scales its distance wrongly", "src/gp/kernels/standard.ts", "Math.sqrt(2 * order + 1), r)", "Math.sqrt(2 * order + 2), r)", "gp/dense"),
  fault("a process's drift loses a sign", "src/gp/state-space/processes.ts", "F[i * n + i - 1] = -Math.sqrt(rest[0])", "F[i * n + i - 1] = Math.sqrt(rest[0])", "gp/state-space"),
  fault("the sine basis takes its frequencies one too low", "src/dynamics/basis/sine-basis.ts", "((rest % count) + 1) * lengths[k]", "(rest % count) * lengths[k]", "dynamics/basis"),
  fault("the conjugate evidence drops the prior's degrees of freedom", "src/dynamics/reduced-rank/conjugate.ts", "(count + this.prior.degreesOfFreedom) * logDiagonal", "count * logDiagonal", "dynamics/reduced-rank-steps"),
  fault("a spectral feature's slope loses a sign", "src/dynamics/spectrum/moments.ts", "weights[m + i] * cos - weights[i] * sin", "weights[m + i] * cos + weights[i] * sin", "dynamics/spectrum/core"),
  fault("the ensemble update solves with its factor transposed", "src/deep/enko/ensemble-update.ts", "-= L[l * m + k] * rows[at + l]", "-= L[k * m + l] * rows[at + l]", "deep/enko-objectives"),
  fault("Student's variance has the wrong divisor", "src/deep/enko/laws.ts", "(degreesOfFreedom - 2)", "(degreesOfFreedom - 1)", "deep/enko.", "deep/enko-objectives"),
  fault("Joseph's update drops the noise", "src/deep/switching/operations/scalar-update.ts", " + noise * gain[i] * gain[j]", "", "deep/switching/operations"),
  fault("Levinson's variance shrinks by the wrong factor", "assembly/toeplitz.ts", "((1 - reflection) * (1 + reflection))", "((1 - reflection) * (1 - reflection))", "numerics/toeplitz-kernels"),
  fault("a block of the tridiagonal solve is read transposed", "assembly/tridiagonal.ts", "-t[p * b + i]", "-t[i * b + p]", "numerics/tridiagonal."),
  fault("the slope of tanh drops a factor", "assembly/network.ts", "return 1 - y * y", "return 1 - y", "deep/network-kernels"),
  fault("Stirling's series loses a sign", "assembly/special.ts", "(-1.0 / 360 +", "(1.0 / 360 +", "models/machine"),
  fault("the gamma draw has the wrong constant", "native/kernels/draws.cc", "__builtin_sqrt(9 * d)", "__builtin_sqrt(8 * d)", "numerics/random"),
  fault("the effective sample size drops a factor", "native/kernels/random.cc", "sum * sum / total(squares)", "sum / total(squares)", "numerics/resampling"),
  fault("digamma's series loses a sign", "native/kernels/machine.cc", "__builtin_log(x) - 0.5 / x", "__builtin_log(x) + 0.5 / x", "models/machine"),
];
