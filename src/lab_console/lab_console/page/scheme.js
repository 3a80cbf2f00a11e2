// The wearer's control scheme, its settings, and the scheme that their model suggests.
import { $, all, onSubmit, rebuild, setMarked, setText } from "./dom.js";
import { drop, Field, Stepper } from "./fields.js";
import { command } from "./rig.js";
import { describe, SCHEMES } from "./words.js";

const form = $("#scheme");
const [choice, gesture] = [form.elements.scheme, form.elements.gesture].map((control) => new Field(control));
const steppers = all("#scheme [type=number]").map((control) => new Stepper(control));
const fields = [choice, gesture, ...steppers];
let suggested = null;

choice.control.append(...Object.entries(SCHEMES).map(([name, words]) => new Option(words, name)));

const isShown = ({ control }) => !control.closest("[data-schemes]")?.hidden;

// The scheme that is chosen here and is not in force, if there is one. It waits in whichever view is showing.
export const unappliedScheme = () =>
  fields.some((field) => field.pending && isShown(field)) ? { name: choice.control.value, gesture: gesture.control.value } : null;
export const dropUnappliedScheme = () => drop(fields);

export async function choose(scheme) {
  if (await command("scheme", scheme, "The scheme is in force. Press Arm when the wearer is ready")) drop(fields);
}

onSubmit(form, () => {
  const numbers = steppers.filter(isShown).map(({ control, value }) => [control.name, value]);
  choose({ name: choice.control.value, gesture: isShown(gesture) ? gesture.control.value : "", ...Object.fromEntries(numbers) });
});
$("#undo-scheme").onclick = dropUnappliedScheme;
$("#use-suggested").onclick = () => choose(suggested);

export function drawScheme({ scheme, intent }, model) {
  form.hidden = !scheme;
  if (!scheme) return;
  const known = intent?.classes.filter((name) => name !== "relax") ?? ["open", "close"];
  const gestures = [...new Set([...known, scheme.gesture])];
  rebuild(gesture.control, gestures, () => gestures.map((name) => new Option(name, name, false, name === gesture.control.value)));
  choice.show(scheme.name);
  for (const part of all("#scheme [data-schemes]")) part.hidden = !part.dataset.schemes.split(" ").includes(choice.control.value);
  drop(fields.filter((field) => !isShown(field)));
  for (const field of [gesture, ...steppers]) field.show(scheme[field.control.name]);
  const waiting = Boolean(unappliedScheme());
  setMarked($("#scheme-now"), `${waiting ? "Not applied yet. " : ""}In use: ${describe(scheme)}.`, waiting && "warn");
  $("#undo-scheme").hidden = !waiting;

  suggested = model?.suggested_scheme;
  $("#suggestion").hidden = !suggested;
  if (!suggested) return;
  setText($("#suggestion p"), `The last calibration suggests: ${describe(suggested)}.`);
  $("#use-suggested").hidden = describe(suggested) === describe(scheme);
}
