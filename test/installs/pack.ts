import { rmSync } from "node:fs";
import { outputOf, root, run, scratchFolder } from "./project.js";

/** Packs the built checkout once for all the checks, into the folder that will hold their projects too. */
export default function pack(): () => void {
  const folder = scratchFolder();
  process.env.TMPDIR = folder;
  outputOf(run("npm", ["pack", "--ignore-scripts", "--pack-destination", folder], root));
  return () => rmSync(folder, { recursive: true, force: true });
}
