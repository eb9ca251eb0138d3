// Vitest's V8 coverage, which also counts what the tests run from dist/: the shell, workers and examples.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import v8 from "@vitest/coverage-v8";
import { stripTypes } from "../test/support/typescript-hooks.mjs";
import { root } from "./fingerprint.mjs";

/** Where the tests' processes and threads write their counts. */
export const dumps = join(root, "build/coverage-dumps");

const dist = pathToFileURL(join(root, "dist/")).href;
const isBuilt = ({ url }) => url.startsWith(dist);
const placeOf = ({ start }) => `${start.line}:${start.column}`;

/** Marks the statements that ran in a bundle. Istanbul's own merge would credit their neighbours too. */
function credit(source, bundled) {
  const ran = Object.keys(bundled.s).filter((id) => bundled.s[id] > 0);
  const places = new Set(ran.map((id) => placeOf(bundled.statementMap[id])));
  for (const [id, statement] of Object.entries(source.statementMap))
    if (places.has(placeOf(statement))) source.s[id] ||= 1;
}

async function getProvider() {
  const { V8CoverageProvider } = await import("@vitest/coverage-v8/dist/provider.js");

  class Provider extends V8CoverageProvider {
    bundles = [];

    async getSources(url) {
      if (url.endsWith(".ts")) {
        const { code, map } = await stripTypes(url);
        return { code, map: { ...JSON.parse(map), sources: [url] } };
      }
      const path = fileURLToPath(url);
      const map = JSON.parse(readFileSync(`${path}.map`, "utf8"));
      map.sources = map.sources.map((source) => new URL(source, url).href);
      return { code: readFileSync(path, "utf8"), map };
    }

    readCoverageFiles(handlers) {
      for (const name of readdirSync(dumps)) {
        const text = readFileSync(join(dumps, name), "utf8");
        // A process that is killed may leave half a file.
        if (text.endsWith("}")) handlers.onFileRead({ result: JSON.parse(text).result.filter(isBuilt) });
      }
      return super.readCoverageFiles(handlers);
    }

    convertCoverage({ result }, ...rest) {
      this.bundles.push(...result.filter(isBuilt));
      return super.convertCoverage({ result: result.filter((script) => !isBuilt(script)) }, ...rest);
    }

    async generateCoverage(context) {
      const coverage = await super.generateCoverage(context);
      for (const { url, functions } of this.bundles.splice(0)) {
        const files = await this.remapCoverage(url, 0, await this.getSources(url), functions);
        for (const [path, bundled] of Object.entries(files))
          if (path in coverage.data) credit(coverage.fileCoverageFor(path), bundled);
      }
      return coverage;
    }
  }
  return new Provider();
}

export default { ...v8, getProvider };
