/** The folder that the package is installed in. Throws where it has been bundled into another program. */
export function packageRoot(): string {
  // Node's modules are fetched, not imported, so that this file survives any bundler.
  const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);
  return process.getBuiltinModule("node:path").dirname(require.resolve("latentia/package.json"));
}
