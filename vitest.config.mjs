import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: 2,
    // Loading the source again for each file would take a third of the time.
    isolate: false,
    // The oracles make many short-lived arrays, which a larger young heap collects less often.
    execArgv: ["--min-semi-space-size=64", "--max-semi-space-size=128"],
    globalSetup: "test/support/temporary-folder.ts",
    restoreMocks: true,
    unstubEnvs: true,
  },
});
