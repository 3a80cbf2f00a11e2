// How far and how hard the tendon may pull.
import { $, follow, onSubmit, setText } from "./dom.js";
import { command } from "./rig.js";

// Where the sliders start for a wearer whose limits are not set.
const LOW_TRAVEL_MM = 10;
const LOW_FORCE_N = 5;
const { travel, force } = $("#limits").elements;

onSubmit($("#limits"), () =>
  command("wearer", { travel_m: travel.value / 1000, max_force_n: Number(force.value) }, "The limits are saved"),
);

export function drawLimits({ motor, wearer, limits_set: set }, ceilings) {
  $("#limits").hidden = !ceilings?.travel_m;
  if (!ceilings?.travel_m || !motor) return;
  const [travelMm, forceN] = [Math.round(motor.travel_m * 1000), Math.round(motor.max_force_n)];
  [travel.max, force.max] = [Math.round(ceilings.travel_m * 1000), Math.round(ceilings.max_force_n)];
  follow(travel, set ? travelMm : LOW_TRAVEL_MM, wearer?.name);
  follow(force, set ? forceN : LOW_FORCE_N, wearer?.name);
  setText(travel.previousElementSibling, `${travel.value} mm`);
  setText(force.previousElementSibling, `${force.value} N`);
  const pending = Number(travel.value) !== travelMm || Number(force.value) !== forceN;
  const inForce = `${pending ? "Not applied yet. " : ""}In force: ${travelMm} mm and ${forceN} N.`;
  setText($("#limits-now"), set ? inForce : "Not set. The hand cannot move until you apply them.");
  $("#limits-now").dataset.mark = pending || !set ? "warn" : "";
}
