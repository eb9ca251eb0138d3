// `npm start`: the command line, or with no arguments a forecast of a bundled series.
import { join } from "node:path";
import { root } from "./fingerprint.mjs";

await import("./setup.mjs");
if (process.argv.length === 2)
  process.argv.push("forecast", join(root, "examples/data/co2_weekly.csv"), "--horizon", "12");
// npm runs scripts in the package's folder; file names are meant from where the user typed them.
process.chdir(process.env.INIT_CWD ?? ".");
await import("../dist/cli/main.js");
