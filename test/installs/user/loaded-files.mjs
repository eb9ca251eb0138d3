// Imports an entry point, and prints each file that V8 then holds, whether it was imported or required.
import { Session } from "node:inspector";

await import(process.argv[2]);
const urls = [];
const session = new Session();
session.connect();
session.on("Debugger.scriptParsed", ({ params }) => urls.push(params.url));
session.post("Debugger.enable");
console.log(JSON.stringify(urls.filter((url) => url.startsWith("file:") && url !== import.meta.url)));
