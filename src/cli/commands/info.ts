import { backend } from "../../index.js";
import { printable } from "../../io/text.js";
import type { Flags } from "../flags.js";
import { jsonText } from "../output.js";
import { print } from "../streams.js";
import { packageVersion } from "../version.js";

export async function run(flags: Flags): Promise<void> {
  const info = {
    version: packageVersion(),
    node: process.versions.node,
    platform: `${process.platform}-${process.arch}`,
    backend: backend(),
  };
  const lines = [
    `latentia ${info.version}`,
    `node     ${info.node} on ${info.platform}`,
    `back end ${info.backend.name} (${info.backend.simd})`,
    ...info.backend.skipped.map(({ name, reason }) => `skipped  ${name}: ${reason.replace(/\s+/g, " ")}`),
  ];
  await print(flags.json ? [jsonText(info, 2)] : lines.map((line) => `${printable(line)}\n`));
}
