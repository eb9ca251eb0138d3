import { type Scheme, schemes } from "../backend/random.js";
import { type Options, readChoice, readInteger, readNumber, readSeed } from "../core/checks.js";
import { expected } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";

export interface ParticleOptions {
  /** The default is 1000. */
  particles?: number;
  /** Resamples when the effective sample size falls below this share of the particles; 0.5 by default. */
  resampleThreshold?: number;
  /** The default is "systematic". */
  resampling?: Scheme;
  /** Levels between 0 and 1, for `filter` and `smooth`. */
  quantiles?: readonly number[];
}

export interface Settings {
  particles: number;
  threshold: number;
  scheme: Scheme;
  seed: number;
}

export const settingNames: readonly string[] = ["particles", "resampleThreshold", "resampling"];

export function readSettings(options: Options, defaults: Partial<Settings> = {}): Settings {
  const particles = readInteger("particles", options.particles, 1, defaults.particles ?? 1000);
  checkLimit("particles", particles, "particles");
  const threshold = readNumber("resampleThreshold", options.resampleThreshold, defaults.threshold ?? 0.5);
  if (threshold < 0 || threshold > 1) throw expected("resampleThreshold", "a number from 0 to 1", threshold);
  return {
    particles,
    threshold,
    scheme: readChoice("resampling", options.resampling, schemes, defaults.scheme ?? "systematic"),
    seed: readSeed(options.seed),
  };
}

/** The streams of one seed. Work that only reports has its own, so that asking for it changes no other result. */
export const streams = { filter: 0, report: 1, smoother: 2, mover: 3 } as const;
