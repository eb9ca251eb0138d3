import { innerProduct } from "./dense.js";

/** A quasi-Newton estimate of the inverse Hessian. It starts as the identity. */
interface InverseHessian {
  /** Writes minus the estimate times the gradient into `direction`. */
  descend(gradient: Float64Array, direction: Float64Array): void;
  /** Learns from a step s and the change y in the gradient over it; their product must be positive. */
  update(s: Float64Array, y: Float64Array): void;
  reset(): void;
}

const largestDenseSize = 100;
const rememberedSteps = 20;

class DenseBfgs implements InverseHessian {
  private readonly matrix: Float64Array;
  private readonly product: Float64Array;

  constructor(size: number) {
    this.matrix = new Float64Array(size * size);
    this.product = new Float64Array(size);
    this.reset();
  }

  reset(): void {
    this.matrix.fill(0);
    for (let i = 0; i < this.matrix.length; i += this.product.length + 1) this.matrix[i] = 1;
  }

  descend(gradient: Float64Array, direction: Float64Array): void {
    const { matrix } = this;
    const n = gradient.length;
    for (let i = 0; i < n; i++) {
      let sum = 0;
      for (let j = 0; j < n; j++) sum -= matrix[i * n + j] * gradient[j];
      direction[i] = sum;
    }
  }

  update(s: Float64Array, y: Float64Array): void {
    const { matrix, product } = this;
    const n = s.length;
    this.descend(y, product);
    const sy = innerProduct(s, y);
    const yHy = -innerProduct(y, product);
    // BFGS soon shrinks an estimate that is too large but is slow to grow one that is too small, so the
    // whole estimate is scaled up, never down (Al-Baali's rule).
    const growth = yHy > 0 ? Math.min(Math.max(1, sy / yHy), 100) : 1;
    const weight = (1 + (growth * yHy) / sy) / sy;
    for (let i = 0; i < n; i++) {
      for (let j = 0; j <= i; j++) {
        const cross = (s[i] * product[j] + product[i] * s[j]) / sy;
        const entry = growth * (matrix[i * n + j] + cross) + weight * s[i] * s[j];
        matrix[i * n + j] = entry;
        matrix[j * n + i] = entry;
      }
    }
  }
}

class LimitedMemoryBfgs implements InverseHessian {
  private readonly steps: Float64Array[];
  private readonly changes: Float64Array[];
  private readonly curvatures: Float64Array = new Float64Array(rememberedSteps);
  private readonly weights: Float64Array = new Float64Array(rememberedSteps);
  private updates = 0;
  private scale = 1;

  constructor(size: number) {
    this.steps = Array.from({ length: rememberedSteps }, () => new Float64Array(size));
    this.changes = Array.from({ length: rememberedSteps }, () => new Float64Array(size));
  }

  reset(): void {
    this.updates = 0;
    this.scale = 1;
  }

  descend(gradient: Float64Array, direction: Float64Array): void {
    const { steps, changes, curvatures, weights } = this;
    const oldest = Math.max(0, this.updates - rememberedSteps);
    for (let i = 0; i < gradient.length; i++) direction[i] = -gradient[i];
    for (let k = this.updates - 1; k >= oldest; k--) {
      const slot = k % rememberedSteps;
      weights[slot] = innerProduct(steps[slot], direction) / curvatures[slot];
      addMultiple(direction, -weights[slot], changes[slot]);
    }
    for (let i = 0; i < direction.length; i++) direction[i] *= this.scale;
    for (let k = oldest; k < this.updates; k++) {
      const slot = k % rememberedSteps;
      addMultiple(
        direction,
        weights[slot] - innerProduct(changes[slot], direction) / curvatures[slot],
        steps[slot],
      );
    }
  }

  update(s: Float64Array, y: Float64Array): void {
    const slot = this.updates++ % rememberedSteps;
    this.steps[slot].set(s);
    this.changes[slot].set(y);
    this.curvatures[slot] = innerProduct(s, y);
    this.scale = this.curvatures[slot] / innerProduct(y, y);
  }
}

function addMultiple(target: Float64Array, factor: number, source: Float64Array): void {
  for (let i = 0; i < target.length; i++) target[i] += factor * source[i];
}

export function createInverseHessian(size: number): InverseHessian {
  return size <= largestDenseSize ? new DenseBfgs(size) : new LimitedMemoryBfgs(size);
}
