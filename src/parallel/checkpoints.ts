// Each thread saves the parts of a fit that it runs, and the main thread puts them together.
import { MessageChannel, type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { type Checkpoint, type FullCheckpoint, merged } from "../core/checkpoints.js";

/** A thread's `onCheckpoint`. It sends no part twice. */
export function sendingTo(port: MessagePort): (checkpoint: FullCheckpoint) => void {
  let sent: FullCheckpoint["parts"] = [];
  return (checkpoint) => {
    port.postMessage({
      ...checkpoint,
      parts: checkpoint.parts.map((part, i) => (part === sent[i] ? null : part)),
    });
    sent = checkpoint.parts;
  };
}

export class CheckpointCollector {
  private readonly ports: MessagePort[] = [];
  private latest: FullCheckpoint | undefined;

  constructor(private readonly listener: (checkpoint: Checkpoint) => void) {}

  /** A port for one thread. */
  open(): MessagePort {
    const { port1, port2 } = new MessageChannel();
    port1.on("message", (news: FullCheckpoint) => this.collect(news));
    this.ports.push(port1);
    return port2;
  }

  /** Tells the listener once of all that has come, so that a slow one never falls behind. */
  collect(first?: FullCheckpoint): void {
    const before = this.latest;
    if (first) this.latest = merged(first, this.latest);
    for (const port of this.ports)
      for (let mail = receiveMessageOnPort(port); mail; mail = receiveMessageOnPort(port))
        this.latest = merged(mail.message, this.latest);
    if (this.latest && this.latest !== before) this.listener(this.latest);
  }

  close(): void {
    for (const port of this.ports.splice(0)) port.removeAllListeners("message").close();
  }
}
