import { expected } from "../core/errors.js";
import { fileError, type Notify } from "./text.js";

const otherFormats: [signature: number[], what: string][] = [
  [[0x50, 0x4b, 0x03, 0x04], "a workbook or a zip archive; save the sheet as CSV"],
  [[0xd0, 0xcf, 0x11, 0xe0], "a workbook; save the sheet as CSV"],
  [[0x1f, 0x8b], "a gzip file; unpack it first"],
  [[0xff, 0xfe, 0, 0], "UTF-32; save it as UTF-8"],
  [[0, 0, 0xfe, 0xff], "UTF-32; save it as UTF-8"],
];

/** Bytes to text with LF line ends and no byte-order mark. */
export function decodeText(bytes: Uint8Array, encoding: string | undefined, notify: Notify): string {
  for (const [signature, what] of otherFormats) {
    if (signature.every((byte, i) => bytes[i] === byte)) throw fileError(`expected text, got ${what}`);
  }
  const label = markedEncoding(bytes) ?? encoding;
  const text = label === undefined ? decodeUnmarked(bytes, notify) : decodeAs(bytes, label);
  const zero = text.indexOf("\0");
  if (zero >= 0)
    throw fileError(`line ${text.slice(0, zero).split("\n").length}: expected text, got a zero byte`);
  // DOS programs end a file with Ctrl-Z.
  return (text.endsWith("\x1a") ? text.slice(0, -1) : text)
    .replace(/^\ufeff+/, "")
    .replace(/\r\r\n|\r\n?/g, "\n");
}

function markedEncoding(bytes: Uint8Array): string | undefined {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return "utf-8";
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  // Digits in UTF-16 leave every other byte zero.
  const head = bytes.subarray(0, 2000);
  const zeros = [0, 0];
  for (let i = 0; i < head.length; i++) if (head[i] === 0) zeros[i % 2]++;
  if (Math.max(...zeros) <= head.length / 4) return undefined;
  return zeros[1] > zeros[0] ? "utf-16le" : "utf-16be";
}

function decodeUnmarked(bytes: Uint8Array, notify: Notify): string {
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    // Digits are the same in every legacy code page, so a wrong one can only garble names.
    notify("the file is not UTF-8, so it was read as windows-1252; if names look wrong, give --encoding");
    return decodeAs(bytes, "windows-1252");
  }
}

function decodeAs(bytes: Uint8Array, label: string): string {
  let decoder: TextDecoder;
  try {
    decoder = new TextDecoder(label);
  } catch {
    throw expected("--encoding", "a name such as utf-8, windows-1250 or shift_jis", label);
  }
  // Streaming avoids a shortcut in Node that reads windows-1252 as Latin-1 and loses the euro sign.
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}
