// The scrolling EMG. Each column holds the lowest and the highest value of every channel.
import { $, blank, colour, element, rebuild, setMarked } from "./dom.js";
import { capital } from "./words.js";

let columns = [];
let newest = { count: 0, channels: 0, shown: 1, electrodes: [] };
let reach = 0;

export function addTraces(traces) {
  const continues = traces.channels === newest.channels && traces.count - traces.columns.length === newest.count;
  columns = (continues ? columns : []).concat(traces.columns).slice(-traces.shown);
  newest = traces;
}

export function drawTraces() {
  rebuild($("#electrodes"), newest.electrodes, (states) =>
    states.map((state, channel) => setMarked(element("li"), `${channel + 1} ${capital(state)}`, state === "good" ? "ok" : "warn")),
  );
  const { pen, width, height } = blank($("#traces"));
  if (!columns.length) return;
  const middles = [];
  let peak = 0;
  for (let low = 0; low < 2 * newest.channels; low += 2) {
    const middle = columns.reduce((sum, column) => sum + column[low] + column[low + 1], 0) / (2 * columns.length);
    for (const column of columns) peak = Math.max(peak, column[low + 1] - middle, middle - column[low]);
    middles.push(middle);
  }
  // One scale for all channels, which shrinks slowly, so that rest still looks like rest.
  reach = Math.max(peak, reach * 0.998);
  const lane = height / newest.channels;
  const [scale, step] = [(0.6 * lane) / (reach || 1), width / newest.shown];
  const left = width - columns.length * step;
  pen.fillStyle = colour("teal");
  middles.forEach((middle, channel) => {
    const y = (value) => (channel + 0.5) * lane - (value - middle) * scale;
    pen.beginPath();
    columns.forEach((column, at) => pen.lineTo(left + at * step, y(column[2 * channel + 1]) - 0.5));
    for (let at = columns.length - 1; at >= 0; at--) pen.lineTo(left + at * step, y(columns[at][2 * channel]) + 0.5);
    pen.fill();
  });
}
