// The wearer, their calibration and the quick-to-steady knob.
import { $, all, element, follow, forget, onSubmit, rebuild, setText } from "./dom.js";
import { drawLimits } from "./limits.js";
import { command } from "./rig.js";

const DEFAULTS = { method: "auto", protocol: "one-motion" };
const choices = $("#calibration").elements;

onSubmit($("#add-wearer"), async ({ wearer }) => {
  if (await command("wearer", { name: wearer.value })) wearer.value = "";
});
onSubmit($("#calibration"), ({ method, protocol, fresh }) =>
  command("calibrate", { method: method.value, protocol: protocol.value, fresh: fresh.checked }),
);
onSubmit($("#add-gesture"), async ({ gesture }) => {
  if (await command("calibrate", { gesture: gesture.value.trim() })) gesture.value = "";
});
$("#recover").onclick = () => command("recover");
$("#steadiness").onchange = async ({ target }) => {
  const saved = await command("wearer", { steadiness: Number(target.value) }, "The response is saved");
  if (!saved) forget(target);
};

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
  follow($("#steadiness"), frame.wearer?.steadiness ?? 0.5, chosen);
}
