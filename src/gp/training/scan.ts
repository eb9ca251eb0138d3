// The profile of the likelihood along one parameter, and the local maxima that it shows (Neo, 2008, 4.4.2).
import { isList, readNumber } from "../../core/checks.js";
import { expected, unlessBadPoint } from "../../core/errors.js";
import { checkLimit } from "../../core/limits.js";
import type { FitExtras } from "../../core/results.js";
import { range } from "../../numerics/dense.js";
import type { Maximum } from "../../numerics/maximum-likelihood.js";
import { boundsOf, isVariance } from "../../numerics/transforms.js";
import type { Search } from "./search.js";

const pointsPerDoubling = 3;
/** Log-likelihoods that are closer count as level. */
const level = 1e-4;

function readGrid({ job, starts }: Search, index: number): Float64Array {
  const { scanAt } = job.options;
  const lengths = starts.lengths.get(index);
  if (scanAt === undefined && lengths) {
    const count = Math.ceil(pointsPerDoubling * Math.log2(lengths.span / lengths.spacing)) + 1;
    return new Float64Array(count).map((_, i) => lengths.spacing * 2 ** (i / pointsPerDoubling));
  }
  if (!isList(scanAt) || scanAt.length === 0)
    throw expected("scanAt", "an array of the values to scan; only a length scale has a default", scanAt);
  checkLimit("scanAt", scanAt.length, "formulaParameters");
  const [low] = boundsOf(job.family.layout, index);
  return Float64Array.from(scanAt, (entry, i) => {
    if (readNumber(`scanAt[${i}]`, entry) > low) return entry as number;
    throw expected(`scanAt[${i}]`, `a number above ${low}`, entry);
  }).sort();
}

export function scan(search: Search): Maximum & Pick<FitExtras, "profile" | "optima"> {
  const { job, free, starts } = search;
  const { layout } = job.family;
  const path = job.options.scan;
  const [index, ...more] = typeof path === "string" ? layout.select("scan", [path]) : [];
  if (!free.includes(index) || more.length > 0)
    throw expected("scan", "the path of one parameter that is estimated", path);
  const at = readGrid(search, index);
  const others = free.filter((other) => other !== index);
  const fresh = search.withGiven(search.fromData()[0]);
  const fits: Float64Array[] = [];
  for (const value of at) {
    // The last point's answer is a close start, unless a variance has vanished there and could not come back.
    const last = fits.at(-1);
    const isAlive = others.every(
      (i) => !isVariance(layout.groupOf(i).domain, 0) || (last?.[i] ?? 0) > 1e-9 * starts.scales[i],
    );
    const [start] = search.rank(
      [fresh, ...(last && isAlive ? [last] : [])].map((from) => from.with(index, value)),
    );
    fits.push(unlessBadPoint(() => search.climb([start], others, false).values, start));
  }
  const profile = Float64Array.from(fits, (values) => search.score(values));
  const highest = profile.indexOf(profile.reduce((a, b) => Math.max(a, b)));
  const isPeak = (i: number): boolean =>
    i === highest ||
    (profile[i] >= Math.max(profile[i - 1], profile[i + 1]) &&
      profile[i] > Math.min(profile[i - 1], profile[i + 1]) + level);
  const peaks = range(0, at.length)
    .filter(isPeak)
    .map((i) => search.climb([fits[i]], free))
    .map((found) => ({ found, logLikelihood: search.score(found.values) }))
    .sort((a, b) => b.logLikelihood - a.logLikelihood)
    .filter(({ logLikelihood }, i, all) => i === 0 || all[i - 1].logLikelihood - logLikelihood > level);
  return {
    ...peaks[0].found,
    profile: { at, logLikelihood: profile },
    optima: peaks.map(({ found, logLikelihood }) => ({
      parameters: layout.byPath(found.values, free),
      logLikelihood,
    })),
  };
}
