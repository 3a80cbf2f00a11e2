// How a calibration, a round or a test ended, in plain words, and what to do next.
import { $, element, percent, rebuild, sentence, setText } from "./dom.js";
import { command, rig } from "./rig.js";
import { choose, describe } from "./scheme.js";
import { playTones, SUCCESS_HZ } from "./sound.js";

const dismiss = () => command("dismiss");
const calibrate = (protocol) => () => command("calibrate", { protocol });
const seconds = (value) => (value === null ? "–" : `${value.toFixed(1)} s`);
const BACK = ["Back", dismiss];
const WAYS_ON = {
  busy: ["Cancel the other one", () => command("free-server", {}, "It is cancelled; start again")],
  unsure: ["Calibrate with cues", calibrate("")],
};
let shownId;

async function keep() {
  const kept = await command("keep", {}, "The new model is kept");
  if (kept) location.hash = "live";
  return kept;
}

function ofNewModel({ accuracy_before: before, accuracy_after: after, previous_id, own = true, model }) {
  const advice = model?.advice.join(" ") ?? "";
  const check = own
    ? "Check it now: have the wearer make each gesture, and watch the line below."
    : "It has guessed which gesture is which, so it moves nothing yet. Have the wearer open and close, and accept it only if the line below is right.";
  const actions = [[own ? "Keep" : "Accept", keep]];
  const [suggested, inUse] = [model?.suggested_scheme, rig.frame?.scheme];
  const suggestion = suggested && inUse ? `Suggested scheme: ${describe(suggested)}. ` : "";
  if (own && suggestion && describe(suggested) !== describe(inUse)) {
    actions.push(["Keep, and use that scheme", () => keep().then((kept) => kept && choose(suggested))]);
  }
  if (advice.includes("another repetition")) actions.push(["Another repetition", calibrate("one-motion")]);
  if (!own) actions.push(["Show one gesture", calibrate("one-gesture")]);
  if (previous_id) actions.push(["Roll back", () => command("roll-back", {}, "The previous model is in use again")]);
  else actions.push(BACK);
  return {
    title: own ? "The new model is in use" : "Please check the new model",
    text: `${advice} ${suggestion}${check}`,
    figures: [["Before", before], ["Now", after]].filter(([, share]) => share !== null).map(([name, share]) => [name, percent(share)]),
    actions,
  };
}

function storage({ invalid, unstored }) {
  if (unstored) return `The figures are not stored, so note them down: ${unstored}.`;
  return invalid ? `It is left out of progress, because ${invalid}.` : "It is stored under History.";
}

function ofRound({ result, play }) {
  if (result.invalid) return { title: "This round does not count", text: storage(result), actions: [BACK], failed: true };
  const caught = play.notes_hit ? [["Notes caught", String(play.notes_hit)]] : [];
  return {
    title: play.notes_hit >= 0.75 * play.notes.length ? "Very well played" : "Round complete",
    text: `${storage(result)} Every try is practice, and Intendon can learn from each one.`,
    figures: [["Points", String(play.points)], ...caught],
    actions: [["Done", dismiss], ["Learn from this round", () => command("learn")]],
  };
}

function ofMotionTest({ result, play }) {
  const { completion_rate, selection_time_s, completion_time_s } = play.summary;
  return {
    title: result.invalid ? "This test does not count" : "Motion Test complete",
    text: `${storage(result)} Times are means over the completed tries.`,
    figures: [
      ["Completed", `${Math.round(completion_rate * play.trials)} of ${play.trials}`],
      ["Time to start", seconds(selection_time_s)],
      ["Time to complete", seconds(completion_time_s)],
    ],
    actions: [["Done", dismiss]],
    failed: Boolean(result.invalid),
  };
}

function outcomeOf(activity) {
  const { error, message } = activity.result;
  if (error === "cancelled") return { title: "Cancelled", text: "The model is as it was.", actions: [BACK], failed: true };
  if (error) {
    const onward = error === "unsure" && activity.kind !== "recover" ? undefined : WAYS_ON[error];
    return { title: "That did not work", text: sentence(message), actions: onward ? [BACK, onward] : [BACK], failed: true };
  }
  if (activity.kind === "round") return ofRound(activity);
  return activity.kind === "motion_test" ? ofMotionTest(activity) : ofNewModel(activity.result);
}

export function drawResult(activity, intent) {
  setText($("#result-live"), activity.result.model_id ? `Recognised right now: ${intent?.label ?? "nothing"}` : "");
  if (activity.id === shownId) return;
  shownId = activity.id;
  const { title, text, figures = [], actions, failed = false } = outcomeOf(activity);
  $("#result").classList.toggle("failed", failed);
  setText($("#result-mark"), failed ? "!" : "✓");
  setText($("#result-title"), title);
  setText($("#result-text"), text);
  setText($("#result-notes"), (activity.result.notes ?? []).map(sentence).join(" "));
  rebuild($("#result-figures"), figures, () =>
    figures.map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value))),
  );
  const buttons = actions.map(([label, onclick], at) => element("button", { className: at ? "large" : "large primary", onclick }, label));
  $("#result-actions").replaceChildren(...buttons);
  buttons[0].focus();
  if (!failed) playTones(SUCCESS_HZ);
}
