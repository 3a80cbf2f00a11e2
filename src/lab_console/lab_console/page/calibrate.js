// The wearer, their calibration, their limits and the quick-to-steady knob.
import { $, all, element, onSubmit, rebuild, setText } from "./dom.js";
import { command } from "./rig.js";

const DEFAULTS = { method: "auto", protocol: "one-motion" };
const { travel, force } = $("#limits").elements;
const choices = $("#calibration").elements;
// What the rig last said. A slider follows only a change in it, so as not to fight the user's finger.
const heard = {};

onSubmit($("#add-wearer"), async ({ wearer }) => {
  if (await command("wearer", { name: wearer.value })) wearer.value = "";
});
onSubmit($("#calibration"), ({ method, protocol, fresh }) =>
  command("calibrate", { method: method.value, protocol: protocol.value, fresh: fresh.checked }),
);
onSubmit($("#add-gesture"), async ({ gesture }) => {
  if (await command("calibrate", { gesture: gesture.value.trim() })) gesture.value = "";
});
onSubmit($("#limits"), () =>
  command("wearer", { travel_m: travel.value / 1000, max_force_n: Number(force.value) }, "The limits are saved"),
);
$("#recover").onclick = () => command("recover");
$("#steadiness").onchange = async ({ target }) => {
  const saved = await command("wearer", { steadiness: Number(target.value) }, "The response is saved");
  if (!saved) heard.steadiness = null;
};

function follow(slider, key, value, wearer) {
  const news = JSON.stringify([wearer, value, slider.max]);
  if (heard[key] !== news) slider.value = value;
  heard[key] = news;
}

function drawLimits({ motor, wearer }, ceilings) {
  $("#limits").hidden = !ceilings?.travel_m;
  if (!ceilings?.travel_m || !motor) return;
  const [travelMm, forceN] = [Math.round(motor.travel_m * 1000), Math.round(motor.max_force_n)];
  [travel.max, force.max] = [Math.round(ceilings.travel_m * 1000), Math.round(ceilings.max_force_n)];
  follow(travel, "travel", travelMm, wearer?.name);
  follow(force, "force", forceN, wearer?.name);
  setText(travel.previousElementSibling, `${travel.value} mm`);
  setText(force.previousElementSibling, `${force.value} N`);
  const pending = Number(travel.value) !== travelMm || Number(force.value) !== forceN;
  setText($("#limits-now"), `${pending ? "Not applied yet. " : ""}In force: ${travelMm} mm and ${forceN} N.`);
  $("#limits-now").dataset.mark = pending ? "warn" : "";
}

function drawChoices(select, entries) {
  rebuild(select, entries, () =>
    entries.map(({ name, summary }) => new Option(`${name} – ${summary}`, name, false, name === DEFAULTS[select.name])),
  );
}

export function drawCalibrate(frame, { wearers = [], methods = [], protocols = [], ceilings }) {
  const chosen = frame.wearer?.name;
  rebuild($("#wearers"), [wearers, chosen], () =>
    wearers.map((name) => {
      const properties = { type: "button", ariaPressed: String(name === chosen), onclick: () => command("wearer", { name }) };
      return element("button", properties, element("bdi", {}, name));
    }),
  );
  const ready = Boolean(chosen) || frame.simulated;
  for (const control of all(".needs-wearer")) control.disabled = !ready;
  drawChoices(choices.method, methods);
  drawChoices(choices.protocol, protocols);
  const seconds = Math.round(protocols.find(({ name }) => name === choices.protocol.value)?.duration_s ?? 0);
  const length = seconds < 100 ? `${seconds} seconds` : `about ${Math.round(seconds / 60)} minutes`;
  const hint = `The wearer follows large cues for ${length}. Trying is enough, even if the hand does not move.`;
  setText($("#calibration-hint"), ready ? hint : "First pick or add the wearer.");
  drawLimits(frame, ceilings);
  follow($("#steadiness"), "steadiness", frame.wearer?.steadiness ?? 0.5, chosen);
}
