// The wearer, their calibration and the quick-to-steady knob.
import { $, all, element, follow, forget, onSubmit, rebuild, setText } from "./dom.js";
import { drawLimits } from "./limits.js";
import { drawModel } from "./model.js";
import { command, upload } from "./rig.js";
import { drawScheme } from "./scheme.js";

const choices = $("#calibration").elements;
let shownWearer;

onSubmit($("#add-wearer"), async ({ wearer }) => {
  if (await command("add-wearer", { name: wearer.value }, "", "Yes, add them")) wearer.value = "";
});
onSubmit($("#import-wearer"), async ({ file, wearer }) => {
  if (await upload(file.files[0], wearer.value)) $("#import-wearer").reset();
});
onSubmit($("#calibration"), ({ method, protocol, fresh, assisted }) =>
  command("calibrate", { method: method.value, protocol: protocol.value, fresh: fresh.checked, assisted: assisted.checked }),
);
onSubmit($("#add-gesture"), async ({ gesture }) => {
  if (await command("teach", { gesture: gesture.value })) gesture.value = "";
});
$("#recover").onclick = () => command("recover");
$("#steadiness").onchange = async ({ target }) => {
  const saved = await command("wearer", { steadiness: Number(target.value) }, "The response is saved");
  if (!saved) forget(target);
};

function drawChoices(select, entries, usual) {
  const option = ({ name, summary }) => new Option(`${name} – ${summary}`, name, name === usual, name === usual);
  if (entries.length) rebuild(select, [entries, usual], () => entries.map(option));
}

export function drawCalibrate(frame, overview) {
  const { wearers = [], methods = [], protocols = [], ceilings } = overview;
  const chosen = frame.wearer?.name;
  if (chosen !== shownWearer) {
    // What was chosen or typed for one wearer must not carry over to the next.
    for (const form of all("#calibration, #add-gesture")) form.reset();
    $("#calibration details").open = false;
    shownWearer = chosen;
  }
  rebuild($("#wearers"), [wearers, chosen], () =>
    wearers.map((name) => {
      const onclick = () => command("wearer", { name });
      const properties = { type: "button", key: name, ariaPressed: String(name === chosen), onclick };
      return element("button", properties, element("bdi", {}, name));
    }),
  );
  const ready = Boolean(chosen) || frame.simulated;
  for (const control of all(".needs-wearer")) control.disabled = !ready;
  drawChoices(choices.method, methods, overview.default_method ?? "auto");
  drawChoices(choices.protocol, protocols, overview.default_protocol);
  const seconds = Math.round(protocols.find(({ name }) => name === choices.protocol.value)?.duration_s ?? 0);
  const length = seconds < 100 ? `${seconds} seconds` : `about ${Math.round(seconds / 60)} minutes`;
  const hint = `The wearer follows large cues for ${length}, or longer if more is needed. Trying is enough, even if the hand does not move.`;
  setText($("#calibration-hint"), ready ? hint : "First pick or add the wearer.");
  drawLimits(frame, ceilings);
  drawScheme(frame, overview);
  $("#assistance").hidden = !frame.has_motor;
  drawModel(frame, overview);
  follow($("#steadiness"), frame.wearer?.steadiness ?? 0.5, chosen);
}
