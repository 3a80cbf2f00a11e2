// A wearer's sessions and models, recording, and files to take away.
import { $, element, rebuild, setText, toast } from "./dom.js";
import { command, respond, rig } from "./rig.js";

const isRecording = (frame) => Boolean(frame?.recording && !frame.recording.result);
let recordingWasOn = false;

$("#record").onclick = () => command("record", { on: !isRecording(rig.frame) });

// Through fetch, so that a refusal is shown in words and not saved as a file.
$("#history-view").addEventListener("click", async (event) => {
  const link = event.target.closest("a[download]");
  if (!link) return;
  event.preventDefault();
  try {
    const response = await respond(link.href);
    const download = response.headers.get("Content-Disposition").split('"')[1];
    const href = URL.createObjectURL(await response.blob());
    element("a", { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  } catch (error) {
    toast(error.message, { failure: true });
  }
});

function drawTable(target, head, rows, cellsOf, wearer) {
  const line = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  rebuild(target, [rows, wearer], () =>
    rows.length
      ? [element("table", {}, line("th", head), ...rows.map((row) => line("td", cellsOf(row))))]
      : [element("p", { className: "hint" }, "None yet.")],
  );
}

export function drawHistory(frame, { history, wearer }) {
  const on = isRecording(frame);
  if (recordingWasOn && frame.recording?.result) {
    const { error, message } = frame.recording.result;
    toast(error ? message : `Recording: ${message}`, { failure: Boolean(error) });
  }
  recordingWasOn = on;
  setText($("#record"), on ? `■ End recording (${Math.floor(frame.recording.for_s)} s)` : "● Start recording");

  // The overview may still be that of the wearer before.
  const known = Boolean(history) && wearer === frame.wearer?.name;
  $("#no-history").hidden = Boolean(frame.wearer);
  $("#history-body").hidden = $("#history-actions").hidden = !known;
  setText($("#history-title"), known ? `History of ${wearer}` : "History");
  if (!known) return;
  const file = (item) => `/files/${encodeURIComponent(item)}?wearer=${encodeURIComponent(wearer)}`;
  $("#report").href = file("report.html");
  $("#export").href = file("sessions.csv");
  const scored = history.sessions.filter(({ recognised }) => recognised.endsWith("%")).length;
  const chart = `${file("progress.svg")}&sessions=${scored}`;
  if ($("#progress").getAttribute("src") !== chart) $("#progress").src = chart;

  const signals = ({ id, when }) =>
    element("a", { className: "button", href: file(`${id}.csv`), download: "", ariaLabel: `Signals of ${when} as CSV` }, "CSV");
  drawTable($("#sessions"), ["When", "Kind", "Length", "Recognised", ""], history.sessions,
    (row) => [row.when, row.kind, row.length, row.recognised, signals(row)], wearer);
  const restore = ({ id }) =>
    element("button", { onclick: () => command("wearer", { model_id: id }, "That model is in use again") }, "Use");
  drawTable($("#models"), ["When", "Made by", "Gestures", ""], history.models,
    (row) => [row.when, row.kind, row.gestures, row.current ? "✓ In use" : restore(row)], wearer);
}
