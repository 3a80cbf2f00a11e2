// How far and how hard the tendon may pull. A lower limit holds at once; a higher one needs Apply.
import { $, onSubmit, setMarked } from "./dom.js";
import { drop, Stepper } from "./fields.js";
import { command, limitsOf, rig } from "./rig.js";

const LIMITS = [
  // `low` is what is offered for a wearer whose limits are not set.
  { field: new Stepper($("#travel")), name: "travel_m", scale: 1000, low: 10 },
  { field: new Stepper($("#force")), name: "max_force_n", scale: 1, low: 5 },
];
const fields = LIMITS.map(({ field }) => field);

let inForce = null;
let sending = Promise.resolve();

// One after another, so that quick steps arrive in order, and each for the wearer that it was made for.
function apply(limits, done) {
  const values = Object.fromEntries(limits.map(({ field, name, scale }) => [name, field.value / scale]));
  const seen = rig.seen;
  sending = sending.then(async () => (await command("wearer", { ...values, seen }, done)) || drop(fields));
}

const isLower = ({ field, name, scale }) => field.value / scale < inForce?.[name];

onSubmit($("#limits"), () => apply(LIMITS, "The limits are in force"));
for (const each of LIMITS) {
  each.field.control.onchange = ({ target, detail: step }) => {
    if (isLower(each) && target.validity.valid && !(step > 0)) apply([each]);
  };
}

// A lower limit is on its way, so it is not waiting for Apply.
const waits = (each) => each.field.pending && !(isLower(each) && each.field.control.validity.valid);

export const hasUnappliedLimits = () => Boolean(inForce) && LIMITS.some(waits);
export const dropUnappliedLimits = () => drop(fields);

export function drawLimits(frame, ceilings) {
  $("#limits").hidden = !ceilings?.travel_m;
  inForce = limitsOf(frame, ceilings);
  if (!ceilings?.travel_m) return;
  for (const { field, name, scale, low } of LIMITS) {
    field.control.max = field.text(ceilings[name] * scale);
    field.show(inForce ? inForce[name] * scale : Math.min(low, field.control.max));
  }
  const [travel, force] = LIMITS.map(({ field, name, scale }) => field.text(inForce?.[name] * scale));
  const waiting = hasUnappliedLimits() ? "Not applied yet. " : "";
  const words = inForce ? `${waiting}In force: ${travel} mm and ${force} N.` : "Not set. The hand cannot move until you apply them.";
  setMarked($("#limits-now"), words, (!inForce || waiting) && "warn");
}
