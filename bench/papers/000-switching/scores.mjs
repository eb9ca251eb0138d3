export const meanOf = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
export const medianOf = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

const levels = Array.from({ length: 19 }, (_, i) => (i + 1) / 20);

/** The CRPS as forecasters of panels give it: over 19 levels, the mean of 2 sum(pinball) / sum |y|. */
export class Crps {
  pinball = 0;
  size = 0;

  /** `quantileAt(step, level)` is the forecast. */
  add(truth, quantileAt) {
    for (const [step, y] of truth.entries()) {
      this.size += Math.abs(y);
      for (const level of levels) {
        const error = y - quantileAt(step, level);
        this.pinball += error * (error < 0 ? level - 1 : level);
      }
    }
  }

  /** `paths` is draws x the length of `truth`. */
  addPaths(truth, paths) {
    const draws = paths.length / truth.length;
    const sorted = Array.from(truth, (_, step) =>
      Float64Array.from({ length: draws }, (_, draw) => paths[draw * truth.length + step]).sort(),
    );
    this.add(truth, (step, level) => sorted[step][Math.round(level * (draws - 1))]);
  }

  get value() {
    return (2 * this.pinball) / this.size / levels.length;
  }
}
