import { Markup } from "./markup.js";

/** Shared by the page and by each SVG file. Blue and orange stay apart for the colour-blind. */
export const chartStyle: Markup = new Markup(`
.chart{font:12px system-ui,-apple-system,"Segoe UI",Helvetica,Arial,sans-serif}
.chart .paper{fill:#fff}
.chart text{fill:#59636e}
.chart .title{fill:#1f2328;font-size:15px;font-weight:600}
.chart path{fill:none;vector-effect:non-scaling-stroke;stroke-linejoin:round;stroke-linecap:round}
.chart .grid{stroke:#8b949e;stroke-opacity:.2}
.chart .axis,.chart .guide{stroke:#8b949e}
.chart .data{stroke:#32383f}
.chart .scatter{stroke:#6e7781}
.chart .estimate{stroke:#1672d4}
.chart .outlier{stroke:#e0590b}
.chart .shift{stroke:#a052d9}
.chart .band{fill:#2f86e6;fill-opacity:.2}
.chart .line{stroke-width:1.5}
.chart .line.estimate{stroke-width:2}
.chart .line.dense{stroke-width:1}
.chart .dots{stroke-width:4.5}
.chart .dots.scatter{stroke-width:3.5}
.chart .line.scatter{stroke-opacity:.5}
.chart .dots.dense{stroke-width:2}
.chart .dots.outlier{stroke-width:8}
.chart .stems{stroke-width:3}
.chart .stems.dense{stroke-width:1.5}
.chart .rules{stroke-dasharray:4 4}
.chart .rules.shift{stroke-width:1.5}
.chart .gaps{stroke:#d4a72c;stroke-width:5;stroke-linecap:butt}
.chart .narrow{display:none}
.graph .raises{color:#2380e0}
.graph .lowers{color:#e8650f}
.graph .edge{opacity:.85}
.graph .edge path,.graph .edge circle{fill:none;stroke:currentColor;stroke-linecap:butt}
.graph .edge polygon{fill:currentColor}
.graph .node{fill:#8b949e}
.graph .name{font-size:13px;font-weight:600}
@media (prefers-color-scheme:dark){
.chart .paper{fill:#0d1117}
.chart text{fill:#9ea7b3}
.chart .title{fill:#f0f6fc}
.chart .data{stroke:#c9d1d9}
.chart .scatter{stroke:#9ea7b3}
.chart .estimate{stroke:#58a6ff}
.chart .outlier{stroke:#ff8f40}
.chart .shift{stroke:#c792ff}
.chart .band{fill-opacity:.3}
}
`);

export const pageStyle: Markup = new Markup(`
:root{color-scheme:light dark;--paper:#fff;--ink:#1f2328;--muted:#59636e;--rule:#d8dee4;--link:#0b62c4;--warn:#b3470a}
@media (prefers-color-scheme:dark){
:root{--paper:#0d1117;--ink:#f0f6fc;--muted:#9ea7b3;--rule:#30363d;--link:#58a6ff;--warn:#ff8f40}
}
*{box-sizing:border-box}
body{margin:0 auto;padding:24px 16px 48px;max-width:940px;background:var(--paper);color:var(--ink);
font:15px/1.5 system-ui,-apple-system,"Segoe UI",Helvetica,Arial,sans-serif;overflow-wrap:anywhere}
h1{margin:0;font-size:26px;line-height:1.25}
h2{margin:36px 0 8px;padding-bottom:4px;border-bottom:1px solid var(--rule);font-size:19px}
article+article,nav+article{margin-top:56px;padding-top:24px;border-top:3px solid var(--rule)}
p{margin:6px 0}
ul{padding-left:20px}
a{color:var(--link)}
summary{padding:6px 0;color:var(--link);cursor:pointer}
.muted{color:var(--muted)}
.warning{color:var(--warn)}
.scroll{margin:8px 0;overflow-x:auto}
table{border-collapse:collapse;font-size:14px;font-variant-numeric:tabular-nums}
th,td{padding:5px 0 5px 28px;border-bottom:1px solid var(--rule);text-align:right;white-space:nowrap}
th{color:var(--muted);font-weight:600}
th:first-child,td:first-child{padding-left:0;text-align:left}
nav table{width:100%}
nav th,nav td{text-align:left;white-space:normal}
nav td:first-child{min-width:5em}
.spark{display:block;width:120px;height:28px}
.chart.spark .line{stroke-width:1}
.chart.spark .dots{stroke-width:1.5}
figure{position:relative;margin:18px 0 0;min-width:0;break-inside:avoid}
figcaption{display:flex;gap:12px;justify-content:space-between;font-weight:600}
figcaption a{flex:none;margin:-10px;padding:12px 10px;font-size:13px;font-weight:400}
.legend{display:flex;flex-wrap:wrap;gap:0 14px;color:var(--muted);font-size:13px}
.legend svg{margin-right:5px}
.frame{padding:10px 10px 26px}
.frame.titled{padding-bottom:42px}
.stage{position:relative;touch-action:pan-y pinch-zoom}
.graph{display:block;margin:auto;max-width:100%;min-width:480px;height:auto}
.plot{display:block;width:100%;overflow:visible}
.cursor{position:absolute;top:0;bottom:0;border-left:1px solid var(--muted);pointer-events:none}
.readout{position:absolute;z-index:1;top:0;width:max-content;max-width:min(340px,100%);padding:6px 10px;
border:1px solid var(--rule);border-radius:6px;background:var(--paper);opacity:.95;font-size:13px;
white-space:pre-line;pointer-events:none}
.readout b{display:block;font-weight:600}
.pair{display:grid;grid-template-columns:1fr 1fr;gap:0 24px}
.pair .legend{min-height:20px}
li .muted{display:inline-block}
@media (max-width:760px){
.pair{display:block}
.pair .legend{min-height:0}
.plot .wide{display:none}
.plot.chart .narrow{display:inline}
th,td{padding-left:12px}
table{font-size:13px}
.spark{width:90px}
}
@media print{figcaption a{display:none}}
`);
