// Packs and installs the package as users do, outside the checkout. It needs Linux, git, g++ and clang.
import { BaseSequencer } from "vitest/node";
import { root } from "./fingerprint.mjs";

/** The installs from git take as long as all the rest, so a core would idle if they started last. */
class GitFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => (moduleId.endsWith("git.check.ts") ? 0 : 1);
    return files.toSorted((a, b) => rank(a) - rank(b));
  }
}

export default {
  root,
  test: {
    include: ["test/installs/*.check.ts"],
    globalSetup: "test/installs/pack.ts",
    sequence: { sequencer: GitFirst },
    // Two of the checks compile the addon, which takes minutes where no compiler cache holds it.
    testTimeout: 600_000,
    hookTimeout: 600_000,
    maxWorkers: 2,
  },
};
