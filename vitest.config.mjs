import { defineConfig } from "vitest/config";
import { BaseSequencer } from "vitest/node";

/** Slow for their size, by which a first run is ordered. One that started last would leave a core idle. */
const slowFiles = /\/test\/((docs|examples)\.|gaussian\/oracle|backend\/memory|(cli|parallel|queue)\/)/;

class SlowFilesFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => (slowFiles.test(moduleId) ? 0 : 1);
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: 2,
    // Loading the source again for each file would take a third of the time.
    isolate: false,
    // Node imports the modules itself, several times as fast as Vite's runner does.
    experimental: { viteModuleRunner: false, nodeLoader: false },
    setupFiles: ["test/support/set-up.mjs"],
    sequence: { sequencer: SlowFilesFirst },
    // The oracles make many short-lived arrays, which a larger young heap collects less often.
    execArgv: ["--min-semi-space-size=64", "--max-semi-space-size=128"],
    globalSetup: "test/support/temporary-folder.mjs",
    restoreMocks: true,
    unstubEnvs: true,
  },
});
