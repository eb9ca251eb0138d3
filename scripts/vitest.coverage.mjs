// The whole suite, counting the lines of src/ that run. It needs a build with --source-maps.
import { mkdirSync, rmSync } from "node:fs";
import ordinary from "../vitest.config.mjs";
import { dumps } from "./coverage-provider.mjs";
import { root } from "./fingerprint.mjs";

rmSync(dumps, { recursive: true, force: true });
mkdirSync(dumps, { recursive: true });

export default {
  root,
  test: {
    ...ordinary.test,
    // Counting slows the hot loops.
    testTimeout: 600_000,
    hookTimeout: 600_000,
    setupFiles: [...ordinary.test.setupFiles, "test/support/count-in-children.mjs"],
    coverage: {
      enabled: true,
      provider: "custom",
      customProviderModule: "scripts/coverage-provider.mjs",
      include: ["src/**/*.ts"],
      exclude: ["src/backend/generated/**"],
      reporter: [["text", { skipFull: true }], "text-summary", "html"],
      reportOnFailure: true,
      thresholds: { lines: 90 },
    },
  },
};
