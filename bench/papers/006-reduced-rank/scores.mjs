export const meanOf = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** The paper's eq. 13. */
export const rmse = (truth, mean) => Math.sqrt(meanOf(truth.map((value, t) => (value - mean[t]) ** 2)));

export const deviationOf = (values) => rmse(values, new Float64Array(values.length).fill(meanOf(values)));

/** Its eq. 14. */
export const meanLogDensity = (truth, mean, variance) =>
  meanOf(
    truth.map(
      (value, t) => -(Math.log(2 * Math.PI * variance[t]) + (value - mean[t]) ** 2 / variance[t]) / 2,
    ),
  );
