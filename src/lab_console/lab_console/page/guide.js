// The steps of a visit, and the one to take next.
import { $, element, rebuild, setText } from "./dom.js";

const EXERCISE = "The hand follows the wearer. Exercise under Play, and add a note under History.";
const BY_BUTTON = "The hand follows the buttons. When the orthosis fits and the limits are right, choose another scheme.";

// Each step: its name, whether it is done, the words that ask for it, and the control that does it.
function stepsOf(frame, { history, wearer, model }) {
  const done = (wearer === frame.wearer?.name && history?.done) || {};
  const checked = done.calibration && (done.motion_test || frame.kept_model_id === done.model_id);
  const calibrate = done.model_id
    ? "Calibrate. The band never sits quite as it did last time."
    : "Calibrate, so that Intendon learns this hand.";
  const check = model && !frame.own_model
    ? "Have the wearer open and close. If Live shows each one rightly, accept the model."
    : "Check the model with one try of each gesture.";
  const steps = [
    ["Wearer", frame.wearer, "Pick or add the wearer.", "#wearer-card"],
    ["Band", frame.emg_fresh && !frame.signal_lost, "Put the band on. Each electrode should say Good.", "#muscles-card"],
    ["Limits", frame.wearer && frame.limits_set, "Set how far and how hard the tendon may pull.", "#limits"],
    ["Calibration", done.calibration, calibrate, "#calibration"],
    ["Check", checked && frame.own_model, check, frame.own_model ? "#motion-test" : "#model-card"],
    ["Arm", frame.motor?.armed, "Press Arm when the wearer is ready.", "#arm"],
  ];
  const skipped = !frame.has_motor ? ["Limits", "Arm"] : frame.scheme?.name === "manual" ? ["Band", "Calibration", "Check"] : [];
  return steps.filter(([name]) => !skipped.includes(name));
}

let wanted = null;

function goTo(selector) {
  wanted = $(selector);
  const view = wanted.closest("main > section")?.id.replace("-view", "");
  if (view) location.hash = view;
}

// Called after each draw, since the control can take the focus only once its view is showing.
export function focusWanted() {
  if (!wanted?.checkVisibility()) return;
  const control = wanted.matches("button") ? wanted : wanted.querySelector("button:enabled, input:enabled, select");
  wanted.scrollIntoView({ block: "nearest" });
  (control?.checkVisibility() ? control : wanted).focus();
  wanted = null;
}

export function drawGuide(frame, overview) {
  $("#guide").hidden = !frame?.adapts || frame.replay || Boolean(frame.activity);
  if ($("#guide").hidden) return;
  const steps = stepsOf(frame, overview);
  // A therapist may skip steps: once the hand follows, there is nothing left to ask for.
  const next = frame.motor?.state === "active" ? undefined : steps.find(([, done]) => !done);
  const rows = steps.map(([name, done, , target]) => [name, Boolean(done), name === next?.[0], target]);
  rebuild($("#steps"), rows, () =>
    rows.map(([name, done, current, target], place) => {
      const mark = element("span", { className: "step", ariaHidden: "true" }, done ? "✓" : String(place + 1));
      const properties = { type: "button", key: name, onclick: () => goTo(target) };
      const label = `Step ${place + 1}, ${name}${done ? ", done" : ""}`;
      const button = element("button", { ...properties, ariaLabel: label, ariaCurrent: current ? "step" : null }, mark, name);
      return element("li", { className: done ? "done" : "" }, button);
    }),
  );
  const ready = frame.scheme?.name === "manual" ? BY_BUTTON : frame.has_motor ? EXERCISE : "Ready. Exercise under Play.";
  setText($("#next-step"), next ? `Next: ${next[2]}` : ready);
}
