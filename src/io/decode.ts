import { isAscii, isUtf8 } from "node:buffer";
import { expected } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";
import { fileError, type Notify } from "./text.js";

/** Decodes the next bytes; with none, what is left. */
type Decode = (bytes?: Buffer) => string;

const otherFormats: [signature: number[], what: string][] = [
  [[0x50, 0x4b, 0x03, 0x04], "a workbook or a zip archive"],
  [[0xd0, 0xcf, 0x11, 0xe0], "an old or password-protected workbook; save it as xlsx or CSV"],
  [[0x1f, 0x8b], "a gzip file; unpack it first"],
  [[0x50, 0x41, 0x52, 0x31, 0x15], "a Parquet file; save it as CSV"],
];

const marks: [signature: number[], encoding: string][] = [
  [[0xef, 0xbb, 0xbf], "utf-8"],
  [[0xff, 0xfe, 0, 0], "utf-32le"],
  [[0, 0, 0xfe, 0xff], "utf-32be"],
  [[0xff, 0xfe], "utf-16le"],
  [[0xfe, 0xff], "utf-16be"],
];

export function startsWith(bytes: Uint8Array, signature: number[]): boolean {
  return signature.every((byte, i) => bytes[i] === byte);
}

/** Bytes to pieces of text that end where a line does, with LF line ends and no byte-order mark. */
export async function* decodeLines(
  chunks: AsyncIterable<Buffer> | Iterable<Buffer>,
  encoding: string | undefined,
  notify: Notify,
): AsyncGenerator<string> {
  let decode: ((bytes?: Buffer) => string | Promise<string>) | undefined;
  let rest = "";
  for await (const chunk of chunks) {
    if (!decode) {
      for (const [signature, what] of otherFormats) {
        if (startsWith(chunk, signature)) throw fileError(`expected text, got ${what}`);
      }
      const label = markedEncoding(chunk) ?? encoding;
      decode = label === undefined ? unmarkedDecoder(notify) : await namedDecoder(label);
    }
    const text = await decode(chunk);
    if (text.includes("\0")) throw fileError("expected text, got a zero byte");
    // A CR at the very end may be half of a CRLF.
    const end = 1 + (text.includes("\n") ? text.lastIndexOf("\n") : text.search(/\r[^\r]+\r*$/));
    if (end > 0) yield tidyLines(rest + text.slice(0, end));
    rest = end > 0 ? text.slice(end) : rest + text;
    checkLimit("characters in a line", rest.length, "fileBytes");
  }
  rest += (await decode?.()) ?? "";
  // DOS programs end a file with Ctrl-Z.
  if (rest.endsWith("\x1a")) rest = rest.slice(0, -1);
  if (rest !== "") yield tidyLines(rest);
}

export async function joinText(pieces: AsyncIterable<string>): Promise<string> {
  let text = "";
  for await (const piece of pieces) {
    checkLimit("characters in a file that is read whole", text.length + piece.length, "fileBytes");
    text += piece;
  }
  return text;
}

function tidyLines(text: string): string {
  const bare = text.replace(/^\ufeff+/, "");
  return bare.includes("\r") ? bare.replace(/\r\r\n|\r\n?/g, "\n") : bare;
}

function markedEncoding(bytes: Uint8Array): string | undefined {
  const marked = marks.find(([signature]) => startsWith(bytes, signature));
  if (marked) return marked[1];
  // Digits in UTF-16 leave every other byte zero.
  const head = bytes.subarray(0, 2000);
  const zeros = [0, 0];
  for (let i = 0; i < head.length; i++) if (head[i] === 0) zeros[i % 2]++;
  if (Math.max(...zeros) <= head.length / 4) return undefined;
  return zeros[1] > zeros[0] ? "utf-16le" : "utf-16be";
}

/** UTF-8 until some bytes are not. */
function unmarkedDecoder(notify: Notify): (bytes?: Buffer) => Promise<string> {
  let legacy: Decode | undefined;
  let rest: Buffer = Buffer.alloc(0);
  return async (chunk) => {
    const all = chunk ? Buffer.concat([rest, chunk]) : rest;
    // The last character may be cut, so it waits for the next chunk.
    let end = all.length;
    while (chunk && end > Math.max(0, all.length - 4) && all[end - 1] >= 0x80) {
      if (all[--end] >= 0xc0) break;
    }
    const bytes = all.subarray(0, end);
    rest = all.subarray(end);
    if (!legacy && isUtf8(bytes)) return bytes.toString(isAscii(bytes) ? "latin1" : "utf8");
    if (!legacy) {
      const label = await likelyCodePage(bytes);
      notify(`the file is not UTF-8, so it was read as ${label}; if names look wrong, give --encoding`);
      legacy = await namedDecoder(label);
    }
    return legacy(bytes) + (chunk ? "" : legacy());
  };
}

/** Digits are the same in every code page, so a wrong guess can only garble names. */
async function likelyCodePage(bytes: Buffer): Promise<string> {
  const words = bytes.toString("latin1").match(/[^\0-\x2f;]+/g) ?? [];
  const foreign = words.filter((word) => /[\x80-\xff]/.test(word)).join(" ");
  // Western text has its accents one or two at a time.
  if (!/[\x80-\xff]{3}/.test(foreign)) return "windows-1252";
  const { analyse } = await import("chardet");
  const [best] = analyse(Buffer.from(foreign, "latin1"));
  const trusted = best?.confidence >= 20 && !/^(UTF|ISO-2022|ISO-8859-1$|ASCII)/.test(best.name);
  return trusted ? best.name : "windows-1252";
}

async function namedDecoder(label: string): Promise<Decode> {
  try {
    const decoder = new TextDecoder(label);
    // Streaming also avoids a shortcut in Node that reads windows-1252 as Latin-1 and loses the euro sign.
    return (bytes) => narrowed(decoder.decode(bytes, { stream: bytes !== undefined }));
  } catch {
    // The web's list of encodings lacks UTF-32 and the DOS code pages.
    const { default: iconv } = await import("iconv-lite");
    if (!iconv.encodingExists(label))
      throw expected("--encoding", "a name such as utf-8, windows-1250 or shift_jis", label);
    const decoder = iconv.getDecoder(label);
    return (bytes) => narrowed((bytes ? decoder.write(bytes) : decoder.end()) ?? "");
  }
}

/** Decoders give two bytes for each character, even where one would do. */
function narrowed(text: string): string {
  return /[\u0100-\uffff]/.test(text) ? text : Buffer.from(text, "latin1").toString("latin1");
}
