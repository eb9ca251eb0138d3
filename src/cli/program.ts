import { Command } from "commander";
import { printableLines } from "../io/text.js";
import { commands } from "./command-table.js";
import { createOptions, type Flags } from "./flags.js";
import { packageVersion } from "./version.js";

const examples = `
Examples:
  latentia forecast sales.csv --horizon 12
  latentia fit sales.csv --model "arima(0,1,1)(0,1,1)[12]" --save model.json
  latentia impute - < readings.csv > filled.csv

"latentia COMMAND --help" lists a command's flags.`;

/** Commander quotes a misspelt flag with its value. */
const withoutPasswords = (message: string): string => message.replace(/:\/\/.*@/g, "://***@");

export function createProgram(): Command {
  const program = new Command("latentia")
    .description("Fit, smooth and forecast time series with state-space models.")
    .version(packageVersion())
    .addHelpText("after", examples)
    .configureOutput({ outputError: (message, write) => write(printableLines(withoutPasswords(message))) })
    .exitOverride();
  for (const { name, summary, file, flags, load } of commands) {
    const command = program.command(name).description(summary);
    if (file) command.argument(file, "a CSV, TSV, JSON, JSON Lines or xlsx file, or - for standard input");
    for (const option of createOptions(flags)) command.addOption(option);
    command.action(async () => {
      const { run } = await load();
      const given = { ...command.opts<Flags>(), file: command.args[0] };
      if (given.queue === undefined) await run(given);
      else await (await import("./run-verb.js")).withQueue(given.queue, given, run);
    });
  }
  // Last, since a command inherits the settings that the program has when it is made.
  return program.showHelpAfterError(
    'A command comes first, as in "latentia forecast FILE"; see "latentia --help".',
  );
}
