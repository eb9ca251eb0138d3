import * as fs from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { type LatentiaError, messageOf } from "../core/errors.js";
import { checkLimit } from "../core/limits.js";
import { fileError } from "./text.js";

/** Small enough that a chunk's rows die in the young heap. */
const chunkSize = 1 << 16;

const causes: Record<string, string> = {
  ENOENT: "no such file or folder",
  ENOTDIR: "no such file or folder",
  EISDIR: "it is a folder",
  EACCES: "permission denied",
  EPERM: "permission denied",
  EROFS: "the file system is read-only",
  ENAMETOOLONG: "the name is too long",
  ELOOP: "its links form a loop",
};

/** A bad path is the user's to fix; a failing disk is not, and stays a plain error. */
function accessError(action: string, path: string, error: unknown): LatentiaError | Error {
  const cause = causes[(error as NodeJS.ErrnoException).code ?? ""];
  const message = `cannot ${action} ${path}: ${cause ?? messageOf(error)}`;
  return cause ? fileError(message) : new Error(message, { cause: error });
}

/** Reads a file, or standard input for "-". The first chunk is long enough to tell the format. */
export async function* readChunks(path: string): AsyncGenerator<Buffer> {
  try {
    if (path !== "-") return yield* fileChunks(path);
    let start: Buffer | null = Buffer.alloc(0);
    for await (const chunk of process.stdin) {
      const bytes: Buffer = start ? Buffer.concat([start, chunk]) : chunk;
      start = start && bytes.length < 4096 ? bytes : null;
      if (!start) yield bytes;
    }
    if (start) yield start;
  } catch (error) {
    throw accessError("read", path, error);
  }
}

async function* fileChunks(path: string): AsyncGenerator<Buffer> {
  const file = await fs.promises.open(path);
  try {
    for (let size = chunkSize; size === chunkSize; ) {
      const chunk = Buffer.allocUnsafe(chunkSize);
      size = 0;
      // A named pipe gives what it has, which may be less.
      for (let read = 1; read > 0 && size < chunkSize; size += read)
        read = (await file.read(chunk, size, chunkSize - size)).bytesRead;
      yield chunk.subarray(0, size);
    }
  } finally {
    await file.close();
  }
}

const wholeFile = "bytes in a file that is read whole (CSV and JSON Lines are not)";

/** Refuses a file before any of it is held. A pipe has no size, and is counted as it comes. */
export function checkFitsWhole(path: string): void {
  checkLimit(wholeFile, Number(statOf(path)?.size ?? 0), "fileBytes");
}

export async function joinBytes(chunks: AsyncIterable<Buffer>): Promise<Buffer> {
  const all: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    checkLimit(wholeFile, size, "fileBytes");
    all.push(chunk);
  }
  return Buffer.concat(all);
}

export async function readBytes(path: string): Promise<Buffer> {
  checkFitsWhole(path);
  return joinBytes(readChunks(path));
}

function statOf(path: string): fs.BigIntStats | undefined {
  try {
    return path === "-" ? fs.fstatSync(0, { bigint: true }) : fs.statSync(path, { bigint: true });
  } catch {
    return undefined;
  }
}

/** Also through links, and for a file that standard input ("-") is redirected from. */
export function isSameFile(first: string, second: string): boolean {
  const [a, b] = [statOf(first), statOf(second)];
  if (a && b) return a.isFile() && a.dev === b.dev && a.ino === b.ino;
  return resolve(first) === resolve(second);
}

/** Finds out before the work is done that its result could not be kept. */
export function checkWritable(path: string, inputs: string[]): void {
  if (inputs.some((input) => isSameFile(path, input))) {
    throw fileError(`cannot write ${path}: it is an input, and inputs are never replaced`);
  }
  const existing = statOf(path);
  if (existing?.isDirectory()) throw fileError(`cannot write ${path}: ${causes.EISDIR}`);
  try {
    fs.accessSync(existing ? path : dirname(path), fs.constants.W_OK);
  } catch (error) {
    throw accessError("write", path, error);
  }
}

/** Writes beside the target and renames, so that the file appears whole or not at all. */
export function writeWhole(path: string, chunks: Iterable<string>): void {
  const existing = statOf(path);
  let draft: string | undefined;
  try {
    // A device or a pipe cannot be replaced.
    if (existing && !existing.isFile()) {
      writeAndClose(fs.openSync(path, "w"), chunks);
      return;
    }
    const target = existing ? fs.realpathSync(path) : path;
    const name = join(dirname(target), `.${basename(target).slice(0, 50)}.${process.pid}.${Date.now()}.tmp`);
    const descriptor = fs.openSync(name, "wx", existing ? Number(existing.mode) & 0o777 : 0o666);
    draft = name;
    writeAndClose(descriptor, chunks);
    fs.renameSync(draft, target);
  } catch (error) {
    if (draft) fs.rmSync(draft, { force: true });
    throw accessError("write", path, error);
  }
}

function writeAndClose(descriptor: number, chunks: Iterable<string>): void {
  try {
    for (const chunk of chunks) fs.writeFileSync(descriptor, chunk);
  } finally {
    fs.closeSync(descriptor);
  }
}
