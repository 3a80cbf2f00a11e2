// The wearer, their calibration and the quick-to-steady response.
import { $, all, element, onSubmit, rebuild, setMarked, setText } from "./dom.js";
import { drop, Stepper } from "./fields.js";
import { drawHelp, dropUnappliedHelp } from "./help.js";
import { drawLimits, dropUnappliedLimits } from "./limits.js";
import { drawModel } from "./model.js";
import { command, upload, wearersPart } from "./rig.js";
import { drawScheme, dropUnappliedScheme } from "./scheme.js";
import { dropTraining } from "./train.js";

const choices = $("#calibration").elements;
const response = new Stepper($("#steadiness"));
let [shownWearer, shownScheme] = [];

onSubmit($("#add-wearer"), async ({ wearer }) => {
  if (await command("add-wearer", { name: wearer.value }, "", "Yes, add them")) wearer.value = "";
});
onSubmit($("#import-wearer"), async ({ file, wearer }) => {
  if (await upload(file.files[0], wearer.value)) $("#import-wearer").reset();
});
onSubmit($("#calibration"), ({ method, protocol, fresh, assisted }) =>
  command("calibrate", { method: method.value, protocol: protocol.value, fresh: fresh.checked, assisted: assisted.checked }),
);
onSubmit($("#screening"), () => command("screen"));
onSubmit($("#add-gesture"), async ({ gesture }) => {
  if (await command("teach", { gesture: gesture.value })) gesture.value = "";
});
onSubmit($("#response"), async () => {
  await command("wearer", { steadiness: response.value }, "The response is saved");
  drop([response]);
});
$("#recover").onclick = () => command("recover");

// What was chosen for one wearer must not carry over to the next. Nor does a higher limit wait out of sight.
export function dropUnapplied({ wearer, seen }, showing) {
  const another = wearer?.key !== shownWearer;
  if (another) {
    for (const form of all("#calibration, #add-gesture")) form.reset();
    $("#calibration details").open = false;
    dropTraining();
  }
  if (another || seen.scheme !== shownScheme) dropUnappliedScheme();
  if (another || !showing) {
    dropUnappliedLimits();
    dropUnappliedHelp();
    drop([response]);
  }
  [shownWearer, shownScheme] = [wearer?.key, seen.scheme];
}

function drawChoices(select, entries, usual) {
  const option = ({ name, summary }) => new Option(`${name} – ${summary}`, name, name === usual, name === usual);
  if (entries.length) rebuild(select, [entries, usual], () => entries.map(option));
}

function drawWearers(names, chosen) {
  rebuild($("#wearers"), names, () =>
    names.map((name) => {
      const onclick = () => command("wearer", { name });
      return element("button", { type: "button", key: name, onclick }, element("bdi", {}, name));
    }),
  );
  for (const button of $("#wearers").children) button.ariaPressed = String(button.key === chosen);
}

export function drawCalibrate(frame, overview) {
  const { wearers = [], methods = [], protocols = [], ceilings } = overview;
  const { model, steadiness, history } = wearersPart(frame);
  drawWearers(wearers, frame.wearer?.name);
  const ready = Boolean(frame.wearer) || frame.simulated;
  for (const part of all(".needs-wearer")) part.disabled = !ready;
  drawChoices(choices.method, methods, overview.default_method ?? "auto");
  drawChoices(choices.protocol, protocols, overview.default_protocol);
  const seconds = Math.round(protocols.find(({ name }) => name === choices.protocol.value)?.duration_s ?? 0);
  const length = seconds < 100 ? `${seconds} seconds` : `about ${Math.round(seconds / 60)} minutes`;
  const hint = `The wearer follows large cues for ${length}, or longer if more is needed. Trying is enough, even if the hand does not move.`;
  setText($("#calibration-hint"), ready ? hint : "First pick or add the wearer.");
  drawLimits(frame, ceilings);
  drawHelp(frame, ceilings);
  const isNew = Boolean(history?.done.new_wearer);
  $("#screening button").classList.toggle("primary", isNew);
  $("#calibration button").classList.toggle("primary", !isNew);
  drawScheme(frame, model);
  $("#assistance").hidden = !frame.has_motor;
  drawModel(frame, model);
  // Until the wearer has a model, the live one may have the last wearer's response.
  response.show((frame.own_model ? frame.wearer?.steadiness : steadiness) ?? 0.5);
  setMarked($("#response-now"), response.pending ? "Not applied yet." : "", response.pending && "warn");
}
