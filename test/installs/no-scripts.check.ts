import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, beforeAll, describe, expect, test } from "vitest";
import { expectSameForecast, forecastCommand, forecastFromShell, testInstall } from "./expectations.js";
import { addonPath, type Environment, emnapiPath, outputOf, Project, root, run, tarball } from "./project.js";

describe("the tarball, installed with --ignore-scripts", () => {
  const project = new Project();
  const [addon, emnapi] = [addonPath, emnapiPath].map((path) => join(project.installed, path));
  let untouched: number[][];

  beforeAll(() => {
    project.install(["--ignore-scripts", tarball()]);
    untouched = forecastFromShell(project);
  });

  afterEach(() => cpSync(join(root, "prebuilds"), join(project.installed, "prebuilds"), { recursive: true }));

  const backendInUse = (env?: Environment) =>
    JSON.parse(outputOf(project.latentia(["info", "--json"], env))).backend;

  function expectRefusal(backend: string, reason: RegExp): void {
    expect(project.latentia(forecastCommand, { LATENTIA_BACKEND: backend })).toMatchObject({
      status: expect.toSatisfy((status) => status > 0),
      stdout: "",
      stderr: expect.stringMatching(reason),
    });
  }

  testInstall(project, "native");

  test("gives the same forecast on the baseline code path", () => {
    const env = { LATENTIA_SIMD: "baseline" };
    expect(backendInUse(env)).toMatchObject({ name: "native", simd: "baseline", skipped: [] });
    expectSameForecast(forecastFromShell(project, env), untouched);
  });

  test("forecasts by import and on the pool with emnapi where there is no addon, unless native is forced", () => {
    rmSync(addon);
    const { backend, table } = project.smoke();
    expect(backend).toMatchObject({ name: "emnapi", skipped: [{ name: "native" }] });
    expectSameForecast(table, untouched);
    expect(() => project.smoke({ LATENTIA_BACKEND: "native" })).toThrow(/no addon/);
    expectRefusal("native", /no addon/);
  });

  // The system's loader refuses a file cut within its header, but maps one cut later and may then crash.
  test.each([
    ["to nothing", () => 0],
    ["within its header", () => 100],
    ["by half", (size: number) => size >> 1],
  ])("falls back to emnapi when the addon is cut %s, unless native is forced", (_, keptBytes) => {
    const bytes = readFileSync(addon);
    writeFileSync(addon, bytes.subarray(0, keptBytes(bytes.length)));
    expect(backendInUse()).toMatchObject({
      name: "emnapi",
      skipped: [{ name: "native", reason: expect.stringMatching(/damaged/) }],
    });
    expectSameForecast(forecastFromShell(project), untouched);
    expectRefusal("native", /damaged/);
  });

  const flipBit = (bytes: Buffer) => bytes.with(bytes.length - 1, bytes[bytes.length - 1] ^ 1);

  test.each<[string, () => void, RegExp]>([
    ["absent", () => rmSync(emnapi), /absent/],
    ["cut short", () => writeFileSync(emnapi, readFileSync(emnapi).subarray(0, 1000)), /damaged/],
    ["wrong in one bit", () => writeFileSync(emnapi, flipBit(readFileSync(emnapi))), /damaged/],
  ])("falls back to AssemblyScript when emnapi too is %s, unless it is forced", (_, spoil, reason) => {
    rmSync(addon);
    spoil();
    expect(backendInUse()).toMatchObject({
      name: "wasm",
      skipped: [{ name: "native" }, { name: "emnapi", reason: expect.stringMatching(reason) }],
    });
    expectSameForecast(forecastFromShell(project), untouched);
    expectRefusal("emnapi", reason);
  });

  test("survives its install script without a compiler, and `build-native` says why", () => {
    rmSync(addon);
    const env = { CXX: join(project.folder, "no-compiler") };
    outputOf(run("npm", ["rebuild", "latentia"], project.folder, env));
    expect(existsSync(addon)).toBe(false);
    expect(project.latentia(["build-native"], env)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/no-compiler/),
    });
    expectSameForecast(forecastFromShell(project), untouched);
  });

  test("compiles the addon from the shipped sources with `build-native`", () => {
    rmSync(addon);
    outputOf(project.latentia(["build-native"]));
    expect(backendInUse()).toMatchObject({ name: "native", skipped: [] });
    expectSameForecast(forecastFromShell(project), untouched);
  });
});
