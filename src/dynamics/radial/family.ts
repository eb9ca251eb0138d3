import type { Options } from "../../core/checks.js";
import { LatentiaError } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import { chunks } from "../../core/matrix.js";
import type { Method } from "../../core/method.js";
import { ParameterLayout } from "../../core/parameters.js";
import { noisyMapsOf } from "../../gaussian/two-slice/moments.js";
import type { Ability, Dynamics } from "../../models/dynamics.js";
import type { MappedFamily, NoisyMaps } from "../../models/noisy-map.js";
import { range } from "../../numerics/dense.js";
import { additiveDynamics, hasAbility } from "../additive-dynamics.js";
import type { Basis } from "./basis.js";
import { type Expansion, type InitialLaw, type RadialSystem, smoothModelOf } from "./expansion.js";

/** Of the transition, then the observation. The name of the linear term is also the stem of the other names. */
export const equationNames: readonly { stem: string; inputs: string }[] = [
  { stem: "transition", inputs: "control" },
  { stem: "observation", inputs: "feedthrough" },
];

export interface Form {
  stateNames: readonly string[];
  outputs: number;
  inputNames: readonly string[];
  /** The bumps in each equation. */
  counts: readonly number[];
  /** Whether the outputs' noise has a full covariance. */
  correlated: boolean;
}

/** What is given, or else chosen once from the data, and never estimated. */
interface Placement extends Partial<InitialLaw> {
  bases: readonly Partial<Basis>[];
}

/** The index among the values of each entry of an expansion; -1 for one that is always zero. */
interface Slots {
  size: number;
  coefficients: number[];
  noise: number[];
}

/** Ypma and Heskes, Novel approximations for inference and learning in nonlinear dynamical systems, 2004: eq. 4. */
export class RadialFamily implements MappedFamily {
  readonly kind: string = "radialBasisModel";
  readonly angles: readonly number[] = [];
  readonly layout: ParameterLayout = new ParameterLayout();
  readonly stateNames: readonly string[];
  readonly inputNames: readonly string[];
  readonly outputs: number;
  readonly coordinates: number;
  readonly slots: readonly Slots[];

  constructor(
    readonly form: Form,
    readonly placement: Placement,
    readonly methods: readonly Method[],
  ) {
    ({ stateNames: this.stateNames, inputNames: this.inputNames, outputs: this.outputs } = form);
    this.coordinates = this.stateNames.length + this.inputNames.length;
    const sizes = [this.stateNames.length, this.outputs];
    checkLimit(
      "coefficients",
      sizes.reduce((sum, size, e) => sum + size * (form.counts[e] + this.coordinates + 1), 0),
      "radialCoefficients",
    );
    this.slots = sizes.map((size, e) => this.addEquation(e, size));
  }

  private addEquation(e: number, size: number): Slots {
    const { layout, form } = this;
    const { stem, inputs } = equationNames[e];
    const widths = [form.counts[e], this.stateNames.length, this.inputNames.length, 1];
    const starts = [`${stem}Weights`, stem, inputs, `${stem}Offset`].map((name, part) =>
      layout.add(name, { kind: "real" }, part === 3 ? [size] : [size, widths[part]]),
    );
    const isFull = e === 0 || form.correlated;
    const noise = isFull
      ? layout.add(`${stem}Cov`, { kind: "covariance", size }, [size, size])
      : layout.add(`${stem}Cov`, { kind: "variance" }, [size]);
    const slotOf = (i: number, j: number): number =>
      isFull ? noise + (i * (i + 1)) / 2 + j : i === j ? noise + i : -1;
    const rows = range(0, size);
    return {
      size,
      coefficients: rows.flatMap((i) =>
        widths.flatMap((width, part) => range(starts[part] + i * width, starts[part] + (i + 1) * width)),
      ),
      noise: rows.flatMap((i) => rows.map((j) => slotOf(Math.max(i, j), Math.min(i, j)))),
    };
  }

  expansion(e: number, values: Float64Array, basis: Basis): Expansion {
    const { size, coefficients, noise } = this.slots[e];
    const read = (slots: number[]): Float64Array =>
      Float64Array.from(slots, (at) => (at < 0 ? 0 : values[at]));
    return { basis, size, coefficients: read(coefficients), noise: read(noise) };
  }

  system(values: Float64Array): RadialSystem {
    const { bases, initialMean, initialCovariance } = this.placement;
    if (!initialMean || !initialCovariance)
      throw new LatentiaError(
        "UNSET_PARAMETER",
        `the model has no value for ${initialMean ? "initialCov" : "initialMean"}; give one, or let fit() choose it`,
      );
    // Weights are set only along with their basis.
    const expansions = bases.map((basis, e) => this.expansion(e, values, basis as Basis));
    return { initialMean, initialCovariance, expansions };
  }

  valuesOf({ expansions }: RadialSystem): Float64Array {
    const values = new Float64Array(this.layout.size);
    for (const [e, slots] of this.slots.entries())
      for (const part of ["coefficients", "noise"] as const)
        for (const [at, slot] of slots[part].entries()) if (slot >= 0) values[slot] = expansions[e][part][at];
    return values;
  }

  can(ability: Ability): boolean {
    return hasAbility(ability);
  }

  dynamics(values: Float64Array): Dynamics {
    return additiveDynamics(smoothModelOf(this.system(values)));
  }

  gaussianMaps(values: Float64Array): NoisyMaps {
    return noisyMapsOf(smoothModelOf(this.system(values)));
  }

  save(values: Float64Array): Options {
    const { stateNames, outputs, inputNames, counts, correlated } = this.form;
    const { bases, initialMean, initialCovariance } = this.placement;
    const n = stateNames.length;
    const saved: Record<string, unknown> = { states: stateNames, outputs, inputs: inputNames, correlated };
    for (const [e, { centres, widths }] of bases.entries()) {
      const { stem } = equationNames[e];
      saved[`${stem}Centres`] = centres?.length ? chunks(centres, n) : counts[e];
      if (widths && counts[e] > 0) saved[`${stem}Widths`] = Array.from(widths);
    }
    for (const { name, domain, shape, start, size } of this.layout.groups) {
      if (size === 0 || Number.isNaN(values[start])) continue;
      const own =
        domain.kind === "covariance"
          ? this.slots[name === "transitionCov" ? 0 : 1].noise.map((at) => values[at])
          : Array.from(values.subarray(start, start + size));
      saved[name] = shape?.length === 2 ? chunks(own, shape[1]) : own;
    }
    if (initialMean) saved.initialMean = Array.from(initialMean);
    if (initialCovariance) saved.initialCov = chunks(initialCovariance, n);
    return saved;
  }
}
