// Arm, Stop, and one line on what most needs attention.
import { deviceName } from "./devices.js";
import { $, sentence, setText } from "./dom.js";
import { command, rig, stop } from "./rig.js";

// Just after a page connects, the console is still subscribing to the rig.
const SETTLING_MS = 3000;
const POOR_AGREEMENT = 0.6;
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

// On the way down too, so that a finger that slides off still stops the hand.
$("#stop").onpointerdown = $("#stop").onclick = stop;
addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && stop(), { capture: true });
$("#arm").onclick = () => $("#arm").ariaDisabled === "false" && command("arm", { stops: rig.frame.stops });

function concern(frame) {
  if (!frame && !rig.everConnected) return ["wait", "Connecting to the rig…"];
  if (!frame) return ["error", "Connection lost. Nothing here is live, and Stop may not reach the hand."];
  const { motor, intent, devices } = frame;
  const whole = frame.emg_fresh && intent && (motor || !frame.has_motor);
  if (!whole && performance.now() - connectedAt < SETTLING_MS) return ["wait", "Listening to the rig…"];
  if (motor?.state === "fault") return ["error", "Motor fault. Check the hand and the tendon, then press Arm."];
  if (!frame.emg_fresh) return ["error", "No signal from the band. Check its battery and its dongle."];
  if (!motor && frame.has_motor) return ["error", "No word from the motor. Check the hand."];
  if (!frame.limits_set) return ["warn", "The limits are not set, so the hand cannot move. Set them under Calibrate."];
  if (intent?.off_arm) return ["warn", "The band seems to be off the arm, so the hand will not follow it."];
  const troubled = devices.filter(({ level }) => level === "error" || level === "warn");
  const device = troubled.find(({ level }) => level === "error") ?? troubled[0];
  if (device) {
    const remedy = frame.adapts && /calibrate/.test(device.message);
    return [device.level, `${deviceName(device.name)}: ${device.message}.`, remedy];
  }
  if (!intent) return ["error", "No gesture is being recognised.", frame.adapts];
  if (motor && !motor.armed) return ["wait", "The motor is off. Press Arm when the wearer is ready."];
  if (motor && motor.state !== "active") return ["warn", sentence(motor.reason)];
  if (frame.simulated && !frame.activity && (intent.agreement ?? 1) < POOR_AGREEMENT) {
    return ["warn", "The intent often differs from what the wearer is asked to do.", frame.adapts];
  }
  if (frame.simulated) return ["ok", "A simulated wearer is moving a simulated hand."];
  return ["ok", frame.replay ? "A recording is being replayed." : "Everything is working."];
}

export function drawHeader(frame) {
  connectedAt = frame ? (connectedAt ?? performance.now()) : null;
  const [level, words, remedy] = concern(frame);
  $("#strip").dataset.level = $("#status").dataset.mark = level;
  setText($("#status"), words);
  $("#remedy").hidden = !remedy || Boolean(frame.activity);

  const motor = frame?.motor;
  const unknown = frame && !frame.has_motor ? "No motor" : "Motor unknown";
  setText($("#motor-state"), motor ? (MOTOR_WORDS[motor.state] ?? motor.state) : unknown);
  $("#motor-state").dataset.mark = motor?.state === "fault" ? "error" : motor?.armed ? "ok" : "";
  $("#arm").ariaDisabled = String(!frame?.has_motor || Boolean(motor?.armed));
  if (!frame) return;
  $("#recording-tag").hidden = !frame.recording || Boolean(frame.recording.result);
  $("#wearer-tag").hidden = !frame.wearer;
  setText($("#wearer-tag bdi"), frame.wearer?.name ?? "");
  $("#mode-tag").hidden = !frame.simulated && !frame.replay;
  setText($("#mode-tag"), frame.replay ? "Replay" : "Simulation");
}
