// Reads a rule's options, and puts the rule together.
import { type Options, readBoolean, readFraction, readNumber } from "../../../core/checks.js";
import { expected, LatentiaError } from "../../../core/errors.js";
import { type Cubature, cubatureOf, gaussHermite, readCubature } from "../../../numerics/cubature.js";
import type { Likelihood } from "../../likelihoods/likelihood.js";
import type { Marginals, Sites } from "../sites.js";
import { Batch } from "./batch.js";
import { type Evidence, evidenceByTangent } from "./energy.js";
import {
  byExpectedSlopes,
  byExpectedValues,
  byRegression,
  byTangent,
  matchMoments,
  type Proposal,
} from "./proposals.js";
import { Rescue } from "./rescue.js";
import type { EnergySlopes, Observed, Rule, RuleCounts, RuleName, RuleSettings } from "./rule.js";
import { Tilted } from "./tilted.js";

const rowsAtOnce = 1024;

export const ruleOptions: Readonly<Record<RuleName, readonly string[]>> = {
  ep: ["power", "cubature", "points", "damping", "adaptive", "fullSites"],
  extendedEp: ["power", "damping", "adaptive", "fullSites"],
  statisticalEp: ["power", "cubature", "points", "damping", "adaptive", "fullSites"],
  variational: ["cubature", "points", "damping", "adaptive", "fullSites"],
};

/** The option `points` is the order of Gauss-Hermite, since `order` belongs to the kernel's approximation. */
export function readRuleSettings(name: RuleName, options: Options, likelihood: Likelihood): RuleSettings {
  const power = name === "variational" ? 0 : readNumber("power", options.power, 1);
  if (power < 0 || power > 1 || (power === 0 && name === "ep"))
    throw expected(
      "power",
      name === "ep" ? "a number above 0, and at most 1" : "a number from 0 to 1",
      power,
    );
  const damping = readFraction("damping", options.damping, likelihood.damping);
  return {
    name,
    power,
    ...readCubature(options),
    damping,
    adaptive: readBoolean("adaptive", options.adaptive, true),
    fullSites: readBoolean("fullSites", options.fullSites, name === "extendedEp"),
  };
}

const noCounts = (): RuleCounts => ({ skippedUpdates: 0, clippedUpdates: 0, recentredUpdates: 0 });

class SiteRule implements Rule {
  readonly counts: RuleCounts = noCounts();
  private readonly batch: Batch;
  private readonly propose: Proposal;
  private readonly proposeFirst: Proposal;
  private readonly rescue: Rescue | null = null;
  private evidence: Evidence | undefined;

  constructor(
    private readonly likelihood: Likelihood,
    private readonly values: Float64Array,
    private readonly observed: Observed,
    private readonly settings: RuleSettings,
  ) {
    const { latents, linearLatents, noiseSlot } = likelihood;
    if (noiseSlot !== null && !(values[noiseSlot] > 0))
      throw new LatentiaError(
        "NUMERICAL_FAILURE",
        `the ${likelihood.type} likelihood needs a noiseVariance above 0, got ${values[noiseSlot]}`,
      );
    const capacity = Math.max(1, Math.min(observed.y.length, Math.ceil(rowsAtOnce / latents)));
    this.batch = new Batch(latents, capacity, observed, this.counts);
    this.propose = this.proposal();
    // In an undamped variational step, each of several latent functions would explain the whole residual.
    const startsByEp = settings.adaptive && settings.name === "variational" && latents > 1;
    this.proposeFirst = startsByEp
      ? matchMoments(this.tilted(false, this.counts), settings.fullSites)
      : this.propose;
    if (settings.adaptive && settings.name !== "ep" && latents === 1 && linearLatents === 0) {
      const own = { cubature: gaussHermite(1), adaptive: true, withSlopes: false, capacity: 1 };
      const fallback = matchMoments(new Tilted(likelihood, values, own, noCounts()), false);
      this.rescue = new Rescue(
        likelihood,
        values,
        new Batch(1, 1, observed, noCounts()),
        fallback,
        this.counts,
      );
    }
  }

  private cubature(exact: number = this.likelihood.linearLatents): Cubature {
    return cubatureOf(this.settings.cubature, this.likelihood.latents - exact, this.settings.order);
  }

  private tilted(withSlopes: boolean, counts: RuleCounts): Tilted {
    const own = {
      cubature: this.cubature(),
      adaptive: this.settings.adaptive,
      withSlopes,
      capacity: this.batch.capacity,
    };
    return new Tilted(this.likelihood, this.values, own, counts);
  }

  private proposal(): Proposal {
    const { likelihood, values } = this;
    const { name, fullSites, adaptive } = this.settings;
    switch (name) {
      case "ep":
        return matchMoments(this.tilted(false, this.counts), fullSites);
      case "extendedEp":
        return byTangent(likelihood, values, fullSites);
      case "statisticalEp":
        return byRegression(likelihood, values, this.cubature(0), fullSites, adaptive);
      case "variational":
        return (likelihood.isSmooth ? byExpectedSlopes : byExpectedValues)(
          likelihood,
          values,
          this.cubature(),
        );
    }
  }

  /** Without `included`, the marginals hold no sites of their own rows. */
  private update(
    marginals: Marginals,
    shift: number,
    sites: Sites,
    included: Sites | null,
    damping: number,
    first: number,
    end: number,
  ): number {
    const { batch, settings } = this;
    const power = included ? settings.power : 1;
    let largest = 0;
    for (let row = first; row < end; row += batch.capacity) {
      batch.gather(marginals, shift, included, power, row, Math.min(end, row + batch.capacity));
      if (batch.count === 0) continue;
      (included ? this.propose : this.proposeFirst)(batch, power);
      this.rescue?.apply(batch, marginals, shift, included);
      largest = Math.max(largest, batch.commit(marginals, shift, sites, damping, settings.fullSites));
    }
    return largest;
  }

  start(predicted: Marginals, sites: Sites, row: number, at: number = row, count: number = 1): void {
    const q = this.likelihood.latents;
    for (let i = row * q; i < (row + count) * q; i++) sites.linear[i] = 0;
    for (let i = row * q * q; i < (row + count) * q * q; i++) sites.precision[i] = 0;
    this.update(predicted, at - row, sites, null, 1, row, row + count);
  }

  refresh(
    smoothed: Marginals,
    sites: Sites,
    damping: number = this.settings.damping,
    first: number = 0,
    end: number = this.observed.y.length,
  ): number {
    return this.update(smoothed, 0, sites, sites, damping, first, end);
  }

  energy(predicted: Marginals, slopes?: EnergySlopes, terms?: Float64Array): number {
    const { batch, likelihood } = this;
    const { latents: q, slots } = likelihood;
    const rows = this.observed.y.length;
    this.evidence ??=
      this.settings.name === "extendedEp"
        ? evidenceByTangent(likelihood, this.values, batch.capacity)
        : this.tilted(true, noCounts());
    const { logNormaliser, slopes: own } = this.evidence;
    slopes?.mean.fill(0);
    slopes?.covariance.fill(0);
    terms?.fill(0);
    let energy = 0;
    for (let first = 0; first < rows; first += batch.capacity) {
      batch.gather(predicted, 0, null, 0, first, Math.min(rows, first + batch.capacity));
      this.evidence.solve(batch, 1);
      for (let entry = 0; entry < batch.count; entry++) {
        const row = batch.rows[entry];
        const term = Number.isFinite(logNormaliser[entry]) ? -logNormaliser[entry] : Infinity;
        energy += term;
        if (terms) terms[row] = term;
        if (!slopes) continue;
        for (let i = 0; i < q; i++) slopes.mean[row * q + i] = -own.mean[entry * q + i];
        for (let i = 0; i < q * q; i++)
          slopes.covariance[row * q * q + i] = -own.covariance[entry * q * q + i];
        for (let k = 0; k < slots.length; k++)
          slopes.values[slots[k]] -= own.parameters[entry * slots.length + k];
      }
    }
    return energy;
  }
}

export function makeRule(
  likelihood: Likelihood,
  values: Float64Array,
  observed: Observed,
  settings: RuleSettings,
): Rule {
  return new SiteRule(likelihood, values, observed, settings);
}

/** The log of the integral of p(y | f) over each row's marginal, with the true likelihood; 0 at a gap. */
export function logPredictive(
  likelihood: Likelihood,
  values: Float64Array,
  observed: Observed,
  marginals: Marginals,
): Float64Array {
  const terms = new Float64Array(observed.y.length);
  makeRule(likelihood, values, observed, readRuleSettings("ep", {}, likelihood)).energy(
    marginals,
    undefined,
    terms,
  );
  return terms.map((term) => 0 - term);
}
