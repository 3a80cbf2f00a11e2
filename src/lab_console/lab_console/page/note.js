// The therapist's note on a visit.
import { $, onSubmit, rebuild } from "./dom.js";
import { command } from "./rig.js";

const { visit, text } = $("#note").elements;
let shownKey;
let stored = "";

onSubmit($("#note"), () => command("note", { visit: visit.value, text: text.value, was: stored }, "The note is saved"));

export function drawNote(visits, wearer) {
  $("#note").hidden = !visits.length;
  const choices = visits.map(({ id, when, current }) => [current ? "This visit" : when, id]);
  rebuild(visit, [choices, wearer], () => choices.map(([label, id]) => new Option(label, id, false, id === visit.value)));
  const key = JSON.stringify([wearer, visit.value]);
  const newest = visits.find(({ id }) => id === visit.value)?.note ?? "";
  // What is being typed stays, even if another viewer saves a note meanwhile.
  if (key !== shownKey || (newest !== stored && text.value === stored)) text.value = newest;
  [shownKey, stored] = [key, newest];
}
