// A wearer's visits, sessions and models, recording, and files to take away.
import { $, element, onSubmit, rebuild, setText, table } from "./dom.js";
import { isRecording } from "./header.js";
import { drawNote } from "./note.js";
import { command, respond, rig, wearersPart } from "./rig.js";
import { toast } from "./toast.js";

let shownWearer;
let shownKey;

$("#record").onclick = () => command("record", { on: !isRecording(rig.frame) });
onSubmit($("#rename"), async ({ wearer }) => {
  if (await command("rename", { name: wearer.value }, "The wearer is renamed", "Yes, rename")) wearer.value = "";
});
$("#delete").onclick = async () => {
  if (await command("delete", { name: shownWearer }, "The wearer is deleted", "Yes, delete")) $("#history-title").focus();
};

// A timed note for the history and for any recording. It changes no label.
onSubmit($("#mark"), async ({ moment }) => {
  if (await command("mark", { text: moment.value }, "Marked")) moment.value = "";
});

// Through fetch, so that a refusal is shown in words and not saved as a file.
$("#history-view").addEventListener("click", async (event) => {
  const link = event.target.closest("a[download]");
  if (!link) return;
  event.preventDefault();
  try {
    const response = await respond(link.href);
    const download = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
    toast("Fetching the file", "refusal");
    const content = await response.blob().catch(() => {
      throw new Error("the download was cut off, so nothing was saved; try again");
    });
    const href = URL.createObjectURL(content);
    element("a", { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
    toast("");
  } catch (error) {
    toast(error.message, "refusal", error.detail);
  }
});

function drawTable(target, head, rows, cellsOf) {
  rebuild(target, [rows, shownWearer], () => [rows.length ? table(head, rows.map(cellsOf)) : element("p", { className: "hint" }, "None yet.")]);
}

const file = (item) => `/files/${encodeURIComponent(item)}?wearer=${encodeURIComponent(shownWearer)}`;
const remark = (text) => (text ? [element("p", { className: "remark" }, text)] : []);

function sessionButtons({ id, when, kind, excluded, has_signals }) {
  const words = excluded ? "Include" : "Exclude";
  const onclick = () => command("exclude", { session: id, excluded: !excluded });
  const exclude = element("button", { key: `exclude ${id}`, ariaLabel: `${words} ${kind} of ${when}`, onclick }, words);
  const link = { className: "button", key: `csv ${id}`, href: file(`${id}.csv`), download: "" };
  return has_signals ? [element("a", { ...link, ariaLabel: `Signals of ${when} as CSV` }, "CSV"), exclude] : [exclude];
}

function visitButtons({ id, when, removable }) {
  const onclick = () => command("remove-visit", { visit: id }, "The visit is removed", "Yes, remove");
  return removable ? [element("button", { key: id, ariaLabel: `Remove the visit of ${when}`, onclick }, "Remove")] : [];
}

// Both have the row's key, so the focus stays in the row when one takes the other's place.
function modelState({ id, current }) {
  if (current) return element("span", { key: id, tabIndex: -1 }, `✓ ${current}`);
  return element("button", { key: id, onclick: () => command("use", { model_id: id }, "That model is in use again") }, "Use");
}

function drawRecording(frame) {
  const result = frame.recording?.result;
  setText($("#record"), isRecording(frame) ? `■ End recording (${Math.floor(frame.recording.for_s)} s)` : "● Start recording");
  $("#recording-note").hidden = !result?.error;
}

export function drawHistory(frame, { temporary, whole = true }) {
  drawRecording(frame);
  $("#temporary").hidden = !temporary;
  const { history, code } = wearersPart(frame);
  const [known, wearer] = [Boolean(history), frame.wearer?.name];
  $("#no-history").hidden = Boolean(frame.wearer);
  $("#history-body").hidden = $("#history-actions").hidden = !known;
  setText($("#history-title"), known ? `History of ${wearer}` : "History");
  if (!known) return;
  if (frame.wearer.key !== shownKey) $("#rename").reset();
  [shownWearer, shownKey] = [wearer, frame.wearer.key];
  setText($("#code"), code);
  const links = { report: "report.html", export: "sessions.csv", "export-visits": "visits.csv", "export-wearer": "wearer.zip" };
  for (const [id, item] of Object.entries(links)) $(`#${id}`).href = file(item);
  $("#older").hidden = whole;
  const version = [...Object.values(history.total ?? {}), history.sessions.length, history.sessions.filter(({ excluded }) => excluded).map(({ id }) => id)].join();
  const chart = `${file("progress.svg")}&version=${encodeURIComponent(version)}`;
  if ($("#progress").getAttribute("src") !== chart) $("#progress").src = chart;

  const visits = history.visits.length > 1 && whole ? [...history.visits, history.total] : history.visits;
  drawTable($("#visits"), ["Visit", "Repetitions", "Assisted openings", "Active time", "Success", "Opened", "Closed", ""], visits, (row) => [
    [row.current ? `${row.when} (now)` : row.when, ...remark([row.note, ...row.marks, row.corrections].join("\n").trim())],
    row.repetitions, row.openings, row.active, row.success, row.opened, row.closed, visitButtons(row),
  ]);
  drawTable($("#sessions"), ["When", "Kind", "Length", "Result", ""], history.sessions, (row) => [
    row.when, [row.kind, ...remark(row.remark)], row.length, [row.worked, ...remark(row.tries)], sessionButtons(row),
  ]);
  drawTable($("#models"), ["When", "Made by", "Gestures", ""], history.models, (row) => [row.when, row.kind, row.gestures, modelState(row)]);
  drawNote(history.visits, shownKey);
}
