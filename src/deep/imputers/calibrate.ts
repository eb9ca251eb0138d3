// The variances of a trained model, from its errors on the entries that were held out.
import type { Random } from "../../numerics/random.js";
import { Calibration, interpolationProfile } from "./error-profile.js";
import { below, hideEnd } from "./hiding.js";
import type { Lessons } from "./lessons.js";
import { eachPass, type Reading, type Trained } from "./passes.js";

/** The most windows, and rows in all, in which gaps are made. */
const most = { windows: 2048, rows: 50_000 };

/** A window about a held-out entry, in which a gap of any length is made around it; one in four runs to an end. */
function widened({ training, hider }: Lessons, entry: number, length: number, random: Random): Reading {
  const { width } = training;
  const row = Math.floor(entry / width);
  const window = training.windowAt(row, row - below(length, random), length);
  const hidden = new Uint8Array(length * width);
  const run = Math.floor(length ** random.uniform());
  const start = row - window.first - below(run, random);
  const [first, last] = [Math.max(0, start), Math.min(length, start + run) - 1];
  const kind = random.uniform();
  if (kind < 1 / 8) hideEnd(window, "before", last, width, hidden);
  else if (kind < 1 / 4) hideEnd(window, "after", first, width, hidden);
  else if (hider.draw(1, false, random).isWholeRows) hidden.fill(1, first * width, (last + 1) * width);
  else for (let t = first; t <= last; t++) hidden[t * width + (entry % width)] = 1;
  return { window, hidden };
}

/** With nothing held out, the variances are those of straight lines. */
export function calibrate(trained: Trained, lessons: Lessons, random: Random): Float64Array {
  const { data, training, heldEntries, tiles } = lessons;
  const { window: length, outputs } = trained.autoencoder.form;
  const calibration = new Calibration(interpolationProfile(data));
  const count = Math.min(2 * heldEntries.length, most.windows, Math.ceil(most.rows / length));
  const readings: Reading[] = [
    ...tiles.map((window) => ({ window, hidden: null })),
    ...Array.from({ length: count }, () =>
      widened(lessons, heldEntries[below(heldEntries.length, random)], length, random),
    ),
  ];
  eachPass(trained, training, readings, ({ window, hidden }, index, batch, { decoded }) => {
    const entries = data.entriesOf(window, length);
    for (let at = 0, own = window.first * outputs; at < entries.length; at++, own++) {
      const isHeld = Number.isNaN(training.values[own]) && !Number.isNaN(entries[at]);
      if (!isHeld || (hidden && !hidden[at])) continue;
      const error = batch.restored(decoded.value, index, at) - entries[at];
      calibration.add(at % outputs, batch.reach[index * length * outputs + at], error);
    }
  });
  return calibration.result();
}
