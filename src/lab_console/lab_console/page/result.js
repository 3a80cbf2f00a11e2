// How a calibration, a round or a test ended, in plain words, and what to do next.
import { $, element, percent, rebuild, sentence, setText } from "./dom.js";
import { command } from "./rig.js";
import { playTones, SUCCESS_HZ } from "./sound.js";

// Two good models differ by this much by chance.
const SAME_WITHIN = 0.05;

const dismiss = () => command("dismiss");
const seconds = (value) => (value === null ? "–" : `${value.toFixed(1)} s`);
let shownId;

function keep() {
  location.hash = "live";
  command("dismiss", {}, "The new model is kept");
}

async function rollBack() {
  if (await command("wearer", { model_id: "previous" })) command("dismiss", {}, "The previous model is in use again");
}

function ofNewModel({ accuracy_before: before, accuracy_after: after }) {
  let text = "Intendon has adapted to how the hand is being used.";
  if (after !== null) text = `It got ${percent(after)} of the check right.`;
  if (after !== null && before !== null) {
    text += after - before > SAME_WITHIN ? " That is better than before." : " That is about the same as before.";
  }
  return {
    title: "The new model is in use",
    text: `${text} Try a few movements, and roll back if it feels worse.`,
    figures: [["Before", before], ["Now", after]].filter(([, share]) => share !== null).map(([name, share]) => [name, percent(share)]),
    actions: [["Keep", keep], ["Roll back", rollBack]],
  };
}

function outcomeOf({ kind, result, play }) {
  if (result.error === "cancelled") return { title: "Cancelled", text: "The model is as it was.", actions: [["Back", dismiss]] };
  if (result.error) {
    return { title: "That did not work", text: sentence(result.message), actions: [["Back", dismiss]] };
  }
  if (kind === "round") {
    const caught = play.notes_hit ? [["Notes caught", String(play.notes_hit)]] : [];
    return {
      title: play.notes_hit >= 0.75 * play.notes.length ? "Very well played" : "Round complete",
      text: "Every try is practice, and Intendon can learn from each one.",
      figures: [["Points", String(play.points)], ...caught],
      actions: [["Learn from this round", () => command("learn")], ["Done", dismiss]],
    };
  }
  if (kind === "motion_test") {
    const { completion_rate, selection_time_s, completion_time_s } = play.summary;
    return {
      title: "Motion Test complete",
      text: "Times are means over the completed tries. Note the figures down: they are not stored.",
      figures: [
        ["Completed", `${Math.round(completion_rate * play.trials)} of ${play.trials}`],
        ["Time to start", seconds(selection_time_s)],
        ["Time to complete", seconds(completion_time_s)],
      ],
      actions: [["Done", dismiss]],
    };
  }
  return ofNewModel(result);
}

export function drawResult(activity, intent) {
  setText($("#result-live"), activity.result.model_id ? `Recognised right now: ${intent?.label ?? "nothing"}` : "");
  if (activity.id === shownId) return;
  shownId = activity.id;
  const { title, text, figures = [], actions } = outcomeOf(activity);
  const failed = Boolean(activity.result.error);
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
