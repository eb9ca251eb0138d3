import { once } from "node:events";
import { printable } from "../io/text.js";

/** One line on standard error. */
export function say(message: string): void {
  process.stderr.write(`${printable(message)}\n`);
}

export function note(message: string): void {
  say(`note: ${message}`);
}

/** Writes to standard output no faster than its reader takes it. */
export async function print(chunks: Iterable<string>): Promise<void> {
  for (const chunk of chunks) {
    if (!process.stdout.write(chunk)) await once(process.stdout, "drain");
  }
}
