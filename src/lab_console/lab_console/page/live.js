// The live view: muscles, intent and hand.
import { drawDevices } from "./devices.js";
import { $, all, clamp, element, rebuild, setText } from "./dom.js";
import { createHand } from "./hand.js";
import { command, limitsOf } from "./rig.js";
import { drawTraces } from "./traces.js";
import { capital, percent } from "./words.js";

const setHand = createHand($("#hand"), { orthosis: true });
setHand(0);

// Saying what the wearer's last effort was, so that their model learns from it. A foot switch can send the keys.
const buttons = all("#corrections button");

for (const button of buttons) button.onclick = () => command("correct", { label: button.value });
addEventListener("keydown", ({ key, target, repeat, ctrlKey, metaKey, altKey }) => {
  if (repeat || ctrlKey || metaKey || altKey || target.closest("input, textarea, select") || !$("#corrections").checkVisibility()) return;
  buttons.find(({ ariaKeyShortcuts }) => ariaKeyShortcuts === key.toUpperCase())?.click();
});

function drawMeters(target, meters) {
  rebuild(target, meters.map(({ name }) => name), (names) =>
    names.map((name) => {
      const parts = ["fill", "threshold"].map((className) => element("div", { className }));
      const track = element("div", { className: "track" }, ...parts);
      return element("div", { className: "meter" }, element("span", {}, name), element("span"), track);
    }),
  );
  meters.forEach(({ text, share, threshold, chosen = false }, row) => {
    const [, value, track] = target.children[row].children;
    const [fill, mark] = track.children;
    target.children[row].classList.toggle("chosen", chosen);
    setText(value, text);
    fill.style.width = percent(clamp(share));
    mark.hidden = threshold === undefined;
    mark.style.left = percent(clamp(threshold));
  });
}

function drawIntent(intent, cue) {
  setText($("#intent"), capital(intent.label));
  const effort = intent.strength === null ? "" : `Effort ${percent(intent.strength)}`;
  setText($("#asked"), [cue && `The wearer is asked to: ${cue}`, effort].filter(Boolean).join(" · "));
  const meters = intent.classes.map((name, at) => ({
    name: capital(name),
    text: percent(clamp(intent.probabilities[at])),
    share: intent.probabilities[at],
    threshold: intent.thresholds[at],
    chosen: name === intent.label,
  }));
  drawMeters($("#probabilities"), meters);
}

function drawMotor(frame, ceilings) {
  const [motor, limits] = [frame.motor, limitsOf(frame, ceilings)];
  const gauge = (name, value, limit, scale, unit) => ({
    name,
    text: `${Math.round(Math.max(0, value) * scale)}${limit ? ` of ${Math.round(limit * scale)}` : ""} ${unit}`,
    share: value / limit,
  });
  setHand(clamp(motor.position_m / (ceilings?.travel_m ?? motor.travel_m)));
  drawMeters($("#gauges"), [
    gauge("Tendon drawn in", motor.position_m, limits?.travel_m, 1000, "mm"),
    gauge("Tendon force", motor.force_n, limits?.max_force_n, 1, "N"),
  ]);
}

export function drawLive(frame, overview) {
  const measured = Number.isFinite(frame?.motor?.position_m);
  $("#muscles-card").classList.toggle("stale", !frame?.emg_fresh);
  $("#intent-card").classList.toggle("stale", !frame?.intent);
  $("#hand-card").classList.toggle("stale", !measured);
  drawTraces();
  if (frame) $("#corrections").hidden = !frame.corrects || frame.replay || frame.scheme?.name === "manual";
  drawDevices(frame?.devices ?? []);
  if (frame?.intent) drawIntent(frame.intent, frame.cue);
  if (measured) drawMotor(frame, overview.ceilings);
}
