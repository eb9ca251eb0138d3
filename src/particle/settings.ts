import { type Scheme, schemes } from "../backend/random.js";
import { type Options, readBetween, readChoice, readInteger, readSeed } from "../core/checks.js";
import { checkLimit } from "../core/limits.js";

/** Particle methods. */
export interface ParticleOptions {
  /** The size of the cloud: by default 1000, and 200 for "ensemble". */
  particles?: number;
  /** Resamples when the effective sample size falls below this share of the particles; 0.5 by default. */
  resampleThreshold?: number;
  /** The default is "systematic". */
  resampling?: Scheme;
  /** Levels between 0 and 1, for `filter` and `smooth`. */
  quantiles?: readonly number[];
  /** Adds the last row's particles to the result of `filter`. */
  cloud?: boolean;
}

export interface Settings {
  particles: number;
  threshold: number;
  scheme: Scheme;
  seed: number;
}

export const settingNames: readonly string[] = ["particles", "resampleThreshold", "resampling"];

export function readThreshold(name: string, value: unknown, fallback: number = 0.5): number {
  return readBetween(name, value, 0, 1, fallback);
}

export function readSettings(options: Options, defaults: Partial<Settings> = {}): Settings {
  const particles = readInteger("particles", options.particles, 1, defaults.particles ?? 1000);
  checkLimit("particles", particles, "particles");

  return {
    particles,
    threshold: readThreshold("resampleThreshold", options.resampleThreshold, defaults.threshold),
    scheme: readChoice("resampling", options.resampling, schemes, defaults.scheme ?? "systematic"),
    seed: readSeed(options.seed),
  };
}

/** The streams of one seed. Work that only reports has its own, so that asking for it changes no other result. */
export const streams = { filter: 0, report: 1, smoother: 2, mover: 3, surprise: 4 } as const;
