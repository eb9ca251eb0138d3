// Runs the modules that its parent names, one at a time, and answers with what each printed.
// An example is over when a process of its own would exit, so one that leaves a thread running never is.
import { once } from "node:events";

let printed = "";
process.stdout.write = (text) => {
  printed += text;
  return true;
};

process.on("message", async (url) => {
  printed = "";
  process.channel.unref();
  await import(url);
  await once(process, "beforeExit");
  process.channel.ref();
  process.send(printed);
});
