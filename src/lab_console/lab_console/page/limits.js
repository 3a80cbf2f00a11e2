// How far and how hard the tendon may pull. A lower limit holds at once; a higher one needs Apply.
import { $, follow, forget, onSubmit, setText } from "./dom.js";
import { command } from "./rig.js";

const SLIDERS = [
  // `low` is where a slider starts for a wearer whose limits are not set.
  { slider: $("#limits").elements.travel, field: "travel_m", scale: 1000, unit: "mm", low: 10 },
  { slider: $("#limits").elements.force, field: "max_force_n", scale: 1, unit: "N", low: 5 },
];

// In the sliders' units; null while the limits are not set or not known.
let inForce = null;

async function apply(sliders, done) {
  const fields = Object.fromEntries(sliders.map(({ slider, field, scale }) => [field, slider.value / scale]));
  if (!(await command("wearer", fields, done))) dropUnappliedLimits();
}

onSubmit($("#limits"), () => apply(SLIDERS, "The limits are saved"));
for (const each of SLIDERS) {
  each.slider.onchange = () => Number(each.slider.value) < inForce?.[each.field] && apply([each], "The lower limit is in force");
}

const differs = ({ slider, field }) => Number(slider.value) !== inForce[field];
export const hasUnappliedLimits = () => Boolean(inForce) && $("#limits").checkVisibility() && SLIDERS.some(differs);

export function dropUnappliedLimits() {
  for (const { slider } of SLIDERS) forget(slider);
}

export function drawLimits({ motor, wearer, limits_set: set }, ceilings) {
  $("#limits").hidden = !ceilings?.travel_m;
  if (!ceilings?.travel_m) return;
  const shown = (source, { field, scale }) => Math.max(1, Math.round(source[field] * scale));
  inForce = motor && set ? Object.fromEntries(SLIDERS.map((each) => [each.field, shown(motor, each)])) : null;
  for (const each of SLIDERS) {
    const { slider, field, unit, low } = each;
    slider.max = shown(ceilings, each);
    follow(slider, inForce?.[field] ?? low, wearer?.name);
    const applied = inForce && !differs(each);
    setText(slider.previousElementSibling, `${slider.value} ${unit}${applied ? "" : ", not applied"}`);
    slider.classList.toggle("unapplied", !applied);
  }
  let words = motor ? "Not set. The hand cannot move until you apply them." : "Unknown, as the motor does not answer.";
  if (inForce) words = `${hasUnappliedLimits() ? "Not applied yet. " : ""}In force: ${inForce.travel_m} mm and ${inForce.max_force_n} N.`;
  setText($("#limits-now"), words);
  $("#limits-now").dataset.mark = !inForce || hasUnappliedLimits() ? "warn" : "";
}
