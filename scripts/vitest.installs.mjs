// Packs and installs the package as users do, outside the checkout. It needs Linux, git, g++ and clang.
import { root } from "./fingerprint.mjs";

export default {
  root,
  test: {
    include: ["test/installs/*.check.ts"],
    globalSetup: "test/installs/pack.ts",
    // Two of the checks compile the addon, which takes minutes where no compiler cache holds it.
    testTimeout: 600_000,
    hookTimeout: 600_000,
    maxWorkers: 2,
  },
};
