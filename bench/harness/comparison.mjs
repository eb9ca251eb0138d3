import { checkPublished, findDisagreement } from "./agreement.mjs";
import { runOurs, runPeer } from "./contenders.mjs";
import { backendNames } from "./latentia.mjs";

const defaultTolerance = 1e-6;

/** A contender gets a time only from a setting whose answer agrees with the reference. */
function judge({ settings, ...contender }, reference, tolerance) {
  if (contender.absent) return contender;
  if (contender.crash) return { ...contender, failure: contender.crash };
  let best;
  const faults = [];
  for (const { name, answer, seconds, error } of settings) {
    const fault = error ?? findDisagreement(answer, reference, tolerance);
    console.error(
      `  ${contender.name}${name ? ` (${name})` : ""}: ${fault ?? `${seconds.toPrecision(3)} s`}`,
    );
    if (fault) faults.push(fault);
    else if (!best || seconds < best.seconds) best = { setting: name, seconds };
  }
  return best ? { ...contender, ...best } : { ...contender, failure: `disagrees: ${faults[0]}` };
}

/** Times a case on each back end and each peer. The first back end's answer is the reference. */
export function runComparison(benchCase, dataDirectory) {
  const { tolerance = defaultTolerance } = benchCase;
  const { source, published = {}, ...data } = benchCase.data(dataDirectory);
  const ourRuns = backendNames.map((name) => runOurs(benchCase, name, data));
  const reference = ourRuns.find(({ settings }) => settings)?.settings[0].answer;
  if (!reference) throw new Error(`no back end ran: ${ourRuns[0].crash ?? ourRuns[0].absent}`);

  const backends = ourRuns.map((run) => judge(run, reference, tolerance));
  const peers = benchCase.peers.map((peer) => ({
    ...judge(runPeer(peer, data), reference, tolerance),
    targets: peer.targets ?? {},
  }));
  const figures = checkPublished(reference, published);
  const failures = [
    ...[...backends, ...peers]
      .filter(({ failure }) => failure)
      .map(({ name, failure }) => `${name} ${failure}`),
    ...figures
      .filter(({ agrees }) => !agrees)
      .map(({ key, value, figure }) => `${key} is ${value}, not ${figure}`),
  ];
  return { source, backends, peers, figures, failures };
}
