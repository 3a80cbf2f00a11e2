// Arm, Stop, and one line on what most needs attention.
import { concern } from "./concern.js";
import { $, setText } from "./dom.js";
import { hasUnappliedLimits } from "./limits.js";
import { command, rig, stop } from "./rig.js";
import { situationChanged, toast, withdraw } from "./toast.js";

// Just after a page connects, the console is still subscribing to the rig.
const SETTLING_MS = 3000;
const MOTOR_WORDS = {
  disarmed: "Not armed",
  homing: "Armed: homing",
  active: "Armed",
  stale: "Armed: holding",
  easing: "Armed: easing",
  stopped: "Stopped",
  fault: "Fault",
};

let connectedAt = null;
let recordingWasOn = false;

// On the way down too, so that a finger that slides off still stops the hand.
$("#stop").onpointerdown = $("#stop").onclick = stop;
addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && stop(), { capture: true });
$("#arm").onclick = () => {
  if ($("#arm").ariaDisabled !== "false") return;
  if (hasUnappliedLimits()) toast("Not armed: the sliders are not the limits in force. Press Apply limits first", "refusal");
  else command("arm", { stops: rig.frame.stops });
};

export const isRecording = (frame) => Boolean(frame?.recording && !frame.recording.result);

function status(frame) {
  if (!frame && !rig.everConnected) return ["wait", "Connecting to the rig…"];
  if (!frame) return ["error", "Connection lost. Nothing here is live, and Stop may not reach the hand."];
  const whole = frame.emg_fresh && frame.intent && (frame.motor || !frame.has_motor);
  if (!whole && performance.now() - connectedAt < SETTLING_MS) return ["wait", "Listening to the rig…"];
  return concern(frame);
}

// In whichever view is showing: a recording must never end without a word.
function drawRecording(frame) {
  const result = frame.recording?.result;
  if (recordingWasOn && result?.error) toast(`The recording has ended: ${result.message}`, "event");
  else if (recordingWasOn && result) toast(`Recording: ${result.message}`);
  recordingWasOn = isRecording(frame);
  $("#recording-tag").hidden = !recordingWasOn;
  setText($("#recording-tag"), frame.emg_fresh ? "● Recording" : "● Recording: no signal");
}

export function drawHeader(frame) {
  connectedAt = frame ? (connectedAt ?? performance.now()) : null;
  const [level, words, remedy] = status(frame);
  if ($("#status").textContent !== words) situationChanged();
  $("#strip").dataset.level = $("#status").dataset.mark = level;
  setText($("#status"), words);
  $("#remedy").hidden = !remedy || Boolean(frame.activity);

  const motor = frame?.motor;
  const unknown = frame && !frame.has_motor ? "No motor" : "Motor unknown";
  setText($("#motor-state"), motor ? (MOTOR_WORDS[motor.state] ?? motor.state) : unknown);
  $("#motor-state").dataset.mark = motor?.state === "fault" ? "error" : motor?.armed ? "ok" : "";
  $("#arm").ariaDisabled = String(!frame?.has_motor || Boolean(motor?.armed));
  if (motor && !motor.armed) withdraw("unconfirmed stop");
  if (!frame) return;
  drawRecording(frame);
  $("#wearer-tag").hidden = !frame.wearer;
  setText($("#wearer-tag bdi"), frame.wearer?.name ?? "");
  $("#mode-tag").hidden = !frame.simulated && !frame.replay;
  setText($("#mode-tag"), frame.replay ? "Replay" : "Simulation");
}
