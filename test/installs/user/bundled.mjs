// Uses the entry points that rest on other packages, to be run from a bundle.
import { fit, structural } from "latentia";
import { readSeries } from "latentia/io";
import { connectQueue } from "latentia/queue";
import { chart } from "latentia/report";

(async () => {
  const text = await readSeries(process.argv[2]);
  const workbook = await readSeries(process.argv[3], { sheet: 3 });
  const svg = chart(fit(structural({ trend: "level" }), text.data), text.data);
  // Without its peers the queue refuses before it opens a connection.
  const queue = await connectQueue("redis://127.0.0.1:1").catch((error) => error.message);
  console.log(JSON.stringify({ columns: text.columns, rows: workbook.data.time.length, svg, queue }));
})();
