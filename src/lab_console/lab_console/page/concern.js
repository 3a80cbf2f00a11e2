// What most needs attention, and why the hand is not moving, each with what to do about it.
import { deviceName } from "./devices.js";
import { sentence } from "./dom.js";

const POOR_AGREEMENT = 0.6;
const NO_LIMITS = ["warn", "The limits are not set, so the hand cannot move. Set them under Calibrate."];
const MOTOR_OFF = ["wait", "The motor is off. Press Arm when the wearer is ready."];
// The nodes' own words, where those give no advice.
const ADVICE = [
  [/no fresh intent|waiting for an intent/, "The hand waits, because no gesture is being recognised. Check the band; if this stays, restart the rig."],
  [/arrive too late/, "The hand waits, because the computer is too slow. Close other programs."],
  [/not numbers/, "The hand waits, because the readings make no sense. Calibrate again; if this stays, restart the rig."],
  [/estimates strength/, "The hand waits, because this rig needs a model that measures effort. Calibrate with the method maml."],
  [/deciding without/, "A sensor on the hand or the motor is silent, so only the band is used. Check the cables."],
  [/no EMG is arriving/, "The band's signal does not reach the recognition. Check the band; if this stays, restart the rig."],
];

const advised = (message, otherwise) => ADVICE.find(([pattern]) => pattern.test(message))?.[1] ?? otherwise;

function ofDevices(frame) {
  const troubled = frame.devices.filter(({ level }) => level === "error" || level === "warn");
  const device = troubled.find(({ level }) => level === "error") ?? troubled[0];
  if (!device) return null;
  const words = advised(device.message, `${deviceName(device.name)}: ${device.message}.`);
  return [device.level, words, frame.adapts && /calibrate/i.test(words)];
}

function ofModel({ intent, devices, own_model: own, wearer, adapts }) {
  if (!intent && devices.some(({ message }) => message.startsWith("no model yet"))) {
    return ["wait", "The hand cannot move yet, because there is no model. Calibrate first.", adapts];
  }
  if (intent && wearer && !own) {
    return ["warn", "The hand will not follow, because the model in use is not this wearer's own. Calibrate first.", adapts];
  }
  return null;
}

// The manual scheme needs no band and no model.
function ofButtons({ motor, limits_set: limitsSet, devices }) {
  if (!limitsSet) return NO_LIMITS;
  const unsaved = devices.find(({ message }) => message.includes("not saved"));
  if (unsaved) return ["warn", sentence(unsaved.message)];
  if (!motor.armed) return MOTOR_OFF;
  if (/buttons (arrive|are dated)/.test(motor.reason)) return ["warn", "The hand waits, because the buttons reach it too late. Check the network."];
  return ["ok", "The hand follows the buttons."];
}

// The gestures that the scheme needs and the model does not trust.
function missingGestures({ devices, scheme }) {
  const masked = devices.map(({ values }) => values.masked).find(Boolean)?.split(", ") ?? [];
  const needed = { hold: scheme?.gesture, toggle: scheme?.gesture, movement: "close" }[scheme?.name];
  return masked.filter((name) => !needed || name === needed).join(", ");
}

// The level, the words, and whether calibrating is the remedy.
export function concern(frame) {
  const { motor, intent } = frame;
  if (motor?.state === "fault") return ["error", `Motor fault: ${motor.reason}. Check the hand and the tendon, then press Arm.`];
  if (motor && frame.scheme?.name === "manual" && !frame.activity) return ofButtons(frame);
  if (!frame.emg_fresh) return ["error", "No signal from the band. Check its battery and its dongle."];
  if (!motor && frame.has_motor) return ["error", "No word from the motor. Check the hand."];
  if (frame.adaptation_down) return ["error", "Calibration and history have stopped. They should start again in a few seconds; if not, restart the rig."];
  if (frame.signal_lost) return ["warn", "The band seems to be off the arm, so the hand will not follow it. Seat it again."];
  if (!frame.limits_set) return NO_LIMITS;
  if (motor?.reason === "following cues") return ["ok", "The motor moves the hand with the cues."];
  const trouble = ofModel(frame) ?? ofDevices(frame);
  if (trouble) return trouble;
  if (!intent) return ["error", "No gesture is being recognised. If this stays, restart the rig.", frame.adapts];
  if (motor && !motor.armed) return MOTOR_OFF;
  if (motor && motor.state !== "active") return ["warn", advised(motor.reason, sentence(motor.reason))];
  const masked = missingGestures(frame);
  if (masked) return ["warn", `The hand does not follow ${masked}, because it is not recognised reliably. See Calibrate.`];
  const usesBoth = (frame.scheme?.name ?? "two-gesture") === "two-gesture";
  if (frame.simulated && usesBoth && !frame.activity && (intent.agreement ?? 1) < POOR_AGREEMENT) {
    return ["warn", "The intent often differs from what the wearer is asked to do.", frame.adapts];
  }
  if (frame.simulated) return ["ok", "A simulated wearer is moving a simulated hand."];
  return ["ok", frame.replay ? "A recording is being replayed." : "Everything is working."];
}
