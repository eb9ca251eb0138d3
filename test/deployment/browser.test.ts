import { existsSync, mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Browser, Page } from "playwright-core";
import type { PreviewServer } from "vite";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { wasmBinary } from "../../src/backend/generated/wasm-binary.js";
import { fit, forecast, structural } from "../../src/index.js";
import { randomStream } from "../../src/numerics/index.js";

const executablePath = "/usr/bin/chromium";
const isMissing = !existsSync(executablePath);
if (isMissing) console.warn(`SKIPPED "the example page in Chromium": there is no ${executablePath}`);

test("the kernels are within the 8 MB that Chromium compiles synchronously on the main thread", () => {
  expect(atob(wasmBinary).length).toBeLessThan(8e6);
});

describe.skipIf(isMissing)("the example page in Chromium", () => {
  const outDir = mkdtempSync(join(tmpdir(), "page-"));
  const truth = (t: number) => 20 + t / 10 + 4 * Math.sin((Math.PI * t) / 6);
  const faults: string[] = [];
  let server: PreviewServer;
  let browser: Browser;
  let page: Page;

  async function shown(): Promise<number[]> {
    const text = await page.getByRole("status").textContent();
    expect(text).toContain("on the wasm back end");
    return text.match(/\d+\.\d+/g).map(Number);
  }

  beforeAll(async () => {
    const [{ build, createLogger, preview }, { chromium }] = await Promise.all([
      import("vite"),
      import("playwright-core"),
    ]);
    // Vite only warns of a Node module in a page.
    const customLogger = { ...createLogger("silent"), warn: (message: string) => void faults.push(message) };
    // The script is over the 500 kB at which Vite warns by default, as docs/guides/deployment.md says.
    const output = { outDir, emptyOutDir: true, chunkSizeWarningLimit: 1000 };
    const config = { root: "examples/browser", customLogger, build: output };
    // Vite sets NODE_ENV, which other test files share.
    const { NODE_ENV } = process.env;
    await build({ ...config, logLevel: "warn" });
    server = await preview({ ...config, preview: { host: "127.0.0.1", port: 0 } });
    process.env.NODE_ENV = NODE_ENV;
    browser = await chromium.launch({ executablePath });
    page = await browser.newPage();
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("console", (message) => faults.push(message.text()));
    await page.goto(server.resolvedUrls.local[0]);
  });

  afterAll(async () => {
    await browser?.close();
    await server?.close();
  });

  test("forecasts on WebAssembly what Node does", async () => {
    const values = randomStream({ seed: 1 })
      .normal(144)
      .slice(0, 120)
      .map((shock, t) => truth(t) + shock);
    const { model } = fit(structural({ trend: "linear", seasonal: 12 }), values);
    const { mean, lower, upper } = forecast(model, values, { horizon: 1 });
    const numbers = await shown();
    // The page rounds to two decimals.
    for (const [i, [wanted]] of [mean, lower, upper].entries())
      expect(Math.abs(numbers[i] - wanted)).toBeLessThan(0.006);
    expect((await page.locator("#mean").getAttribute("d")).split("L")).toHaveLength(24);
  });

  test("fits a Gaussian process when that is chosen", async () => {
    const before = await shown();
    await page.getByLabel("Model").selectOption("gaussianProcess");
    const [mean, lower, upper] = await shown();
    expect([mean, lower, upper]).not.toEqual(before);
    // The noise has a deviation of 1, so the band is about 4 wide, and its centre is known better than that.
    expect(Math.abs(mean - truth(120))).toBeLessThan(1);
    expect(Math.abs(upper - lower - 4)).toBeLessThan(1);
  });

  test("builds in under 1 MB, and has no other warning or error", () => expect(faults).toEqual([]));
});
