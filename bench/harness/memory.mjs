import { existsSync, readFileSync } from "node:fs";

function peakResidentBytes() {
  // On Linux, maxRSS starts from the parent's peak; VmHWM is this process's alone.
  const status = "/proc/self/status";
  const kibibytes = existsSync(status)
    ? Number(readFileSync(status, "utf8").match(/VmHWM:\s*(\d+)/)[1])
    : process.resourceUsage().maxRSS;
  return kibibytes * 1024;
}

/** How far the process's peak rises above its present size. An earlier, higher peak can only overstate it. */
export async function extraMegabytes(run) {
  const before = process.memoryUsage.rss();
  await run();
  return Math.max(0, peakResidentBytes() - before) / 1e6;
}
