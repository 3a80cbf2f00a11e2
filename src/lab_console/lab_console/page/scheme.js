// The wearer's control scheme, its settings, and the scheme that their model suggests.
import { $, all, follow, onSubmit, rebuild, setText } from "./dom.js";
import { command } from "./rig.js";

const form = $("#scheme");
const { scheme: choice, gesture } = form.elements;
const sliders = all("#scheme input[type=range]");
let suggested = null;

const wordsOf = (name) => [...choice.options].find(({ value }) => value === name)?.text ?? name;
const usesGesture = (name) => name === "hold" || name === "toggle";
export const describe = ({ name, gesture }) => wordsOf(name) + (usesGesture(name) ? `, with ${gesture}` : "");
export const choose = (fields) => command("scheme", fields, "The scheme is saved. Press Arm when the wearer is ready");
const isShown = (control) => !control.closest("[data-schemes]").hidden;

onSubmit(form, () => {
  const numbers = sliders.filter(isShown).map(({ name, value }) => [name, Number(value)]);
  choose({ name: choice.value, gesture: isShown(gesture) ? gesture.value : "", ...Object.fromEntries(numbers) });
});
$("#use-suggested").onclick = () => choose(suggested);

export function drawScheme({ scheme, wearer, intent }, overview) {
  form.hidden = !scheme;
  if (!scheme) return;
  const known = intent?.classes.filter((name) => name !== "relax") ?? ["open", "close"];
  const gestures = [...new Set([...known, scheme.gesture])];
  rebuild(gesture, gestures, () => gestures.map((name) => new Option(name, name, false, name === scheme.gesture)));
  follow(choice, scheme.name, wearer?.name);
  follow(gesture, scheme.gesture, wearer?.name);
  for (const part of all("#scheme [data-schemes]")) part.hidden = !part.dataset.schemes.split(" ").includes(choice.value);
  for (const slider of sliders) {
    follow(slider, scheme[slider.name], wearer?.name);
    setText(slider.previousElementSibling, `${slider.value} ${slider.dataset.unit}`);
  }
  const moved = (slider) => Math.abs(slider.value - scheme[slider.name]) > slider.step / 2;
  const pending =
    choice.value !== scheme.name || (isShown(gesture) && gesture.value !== scheme.gesture) || sliders.filter(isShown).some(moved);
  setText($("#scheme-now"), `${pending ? "Not applied yet. " : ""}In use: ${describe(scheme)}.`);
  $("#scheme-now").dataset.mark = pending ? "warn" : "";

  suggested = overview.wearer === wearer?.name ? overview.model?.suggested_scheme : null;
  $("#suggestion").hidden = !suggested;
  if (!suggested) return;
  setText($("#suggestion p"), `The last calibration suggests: ${describe(suggested)}.`);
  $("#use-suggested").hidden = describe(suggested) === describe(scheme);
}
