import { tmpdir } from "node:os";
import { outputOf, root, run } from "./project.js";

/** Packs the built checkout once for all the checks. */
export default function pack(): void {
  outputOf(run("npm", ["pack", "--ignore-scripts", "--pack-destination", tmpdir()], root));
}
