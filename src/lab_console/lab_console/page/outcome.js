// How a calibration, a round or a test ended, in plain words, and what to do next. It is pure.
// An action is a label and the name of a deed in result.js. The first is the main one.
import { aboutModel, capital, describe, sentence } from "./words.js";

const BACK = ["Back", "dismiss"];
const DONE = ["Done", "dismiss"];
const ENGINEER = "Try again. If this stays, show the Details to an engineer.";
// By the error's name. The rig's own message may name files and commands, so it goes under Details.
const FAILURES = {
  busy: ["Another calibration is running. Wait for it, or cancel it.", ["Cancel the other one", "freeServer"]],
  no_signal: ["The band's signal was lost. Check its battery and its dongle, seat it again, and start again."],
  motor_not_armed: ["This needs the motor armed from start to end. Start again, and press Arm when asked."],
  dead_electrode: [
    "An electrode gives no muscle signal. Seat the band again, and calibrate. If it stays silent, the next calibration does without it.",
  ],
  cues_not_followed: ["No effort showed during the cues. Check that the band is on the thickest part of the forearm, and try again."],
  not_separable: ["No gesture could be recognised reliably. Let the wearer rest, move the band a little, and try again."],
  unsure: ["There was too little to learn from, so the model is as it was.", ["Calibrate with cues", "calibrate"]],
  storage_failed: ["The computer could not store this. Ask for room on its disk."],
  bad_goal: ["This cannot be done with these choices. Check those under Advanced, or start a plain calibration.", ["Calibrate with cues", "calibrate"]],
  training_failed: ["No model could be learned from this. Start a plain calibration.", ["Calibrate with cues", "calibrate"]],
};

const ofTries = (tries) => Object.entries(tries).map(([name, [worked, asked]]) => [capital(name), `${worked} of ${asked}`]);
const whereKept = ({ unstored }) => (unstored ? `The figures are not stored, so note them down: ${unstored}.` : "It is stored under History.");
const seconds = (value) => (value ? `${value.toFixed(1)} s` : "–");

// The share of the tries that worked, with each unwanted gesture taking one away.
function merit({ tries, unwanted }) {
  const total = (at) => Object.values(tries).reduce((sum, counts) => sum + counts[at], 0);
  return (total(0) - unwanted) / total(1);
}

// Each figure is a name, its value, and what the model before had.
function checkFigures(before, after) {
  if (!after) return [];
  const earlier = Object.fromEntries(before ? ofTries(before.tries) : []);
  const tries = ofTries(after.tries).map(([name, value]) => [name, value, earlier[name]]);
  return [...tries, ["Unwanted gestures", String(after.unwanted), before && String(before.unwanted)]];
}

function ofNewModel({ before, after, previous_id: previous, own = true, model, notes }, scheme) {
  const about = model ? aboutModel(model) : "";
  const leave = previous ? ["Roll back", "rollBack"] : BACK;
  const shown = { figures: checkFigures(before, after), details: notes };
  if (!own) {
    const text = "It has guessed which gesture is which, so it moves nothing yet. Have the wearer open and close, and accept it only if the line below is right.";
    const actions = [["Accept", "keep"], ["Show one gesture", "showOne"], leave];
    return { ...shown, title: "Please check the new model", text: `${about} ${text}`, actions, doubtful: true };
  }
  const tries = Object.values(after?.tries ?? {});
  const weak = Boolean(model?.unreliable.length) || tries.some(([worked, asked]) => 2 * worked <= asked);
  const suggested = scheme && model?.suggested_scheme;
  const differs = suggested && describe(suggested) !== describe(scheme);
  const suggestion = differs ? `Suggested scheme: ${describe(suggested)}.` : "";
  const actions = [["Keep", "keep"]];
  if (differs) actions[weak ? "unshift" : "push"](["Keep, and use that scheme", "keepWithScheme"]);
  if (weak) actions.push(["Another repetition", "repeat"]);
  if (previous && before && after && merit(after) < merit(before)) {
    const text = `It is in use now. Roll back, unless it does better when the wearer tries each gesture. ${about} ${suggestion}`;
    return { ...shown, title: "The new model did worse", text, actions: [leave, ...actions], doubtful: true };
  }
  return {
    ...shown,
    title: weak ? "The new model misses some tries" : "The new model is in use",
    text: `${about} ${suggestion} Check it now: have the wearer make each gesture, and watch the line below.`,
    actions: [...actions, leave],
    doubtful: weak,
  };
}

function ofPlay({ kind, result }) {
  const { scores } = result;
  const round = kind === "round";
  const figures = round
    ? [["Notes caught", `${scores.completed} of ${scores.asked}`], ...ofTries(scores.tries), ["Points", String(scores.points)]]
    : [
        ["Completed", `${scores.completed} of ${scores.asked}`],
        ...ofTries(scores.tries),
        ["Time to start", seconds(scores.selection_time_s)],
        ["Time to complete", seconds(scores.completion_time_s)],
      ];
  const details = [result.unstored_detail];
  const kept = whereKept(result);
  if (scores.invalid) {
    const title = `This ${round ? "round" : "test"} does not count`;
    return { title, text: `${sentence(scores.invalid)} ${kept}`, figures, details, actions: [BACK], failed: true };
  }
  const shown = { figures, details, doubtful: Object.values(scores.tries).some(([worked]) => !worked) };
  if (!round) return { ...shown, title: "Motion Test complete", text: `${kept} Times are means over the completed tries.`, actions: [DONE] };
  return {
    ...shown,
    title: scores.completed >= 0.75 * scores.asked ? "Very well played" : "Round complete",
    text: `${kept} Every try is practice, and Intendon can learn from each one.`,
    actions: [DONE, ["Learn from this round", "learn"]],
  };
}

function ofScreening(result) {
  const { scheme, gesture, schemes, advice } = result.screening;
  const hopeless = scheme === "manual";
  const rate = (perMinute) => perMinute?.toFixed(1) ?? "–";
  const rows = Object.entries(schemes).map(([name, each]) => [
    describe({ name, gesture: each.gesture }), ...ofTries(each.tries).map(([, words]) => words),
    rate(each.false_opens_per_min), rate(each.false_closes_per_min), each.works ? "✓" : "No",
  ]);
  const chosen = describe({ name: scheme, gesture });
  const first = hopeless
    ? "No scheme both opens and closes the hand reliably. Start with Manual. Move the band, practise, and screen again."
    : `Start with ${chosen}.`;
  const unmade = result.error && !hopeless ? ["No new model came of it, so calibrate before you arm."] : [];
  return {
    title: hopeless ? "EMG will not do today" : "This wearer can use the hand",
    text: [first, ...advice.slice(1), ...unmade].join(" "),
    rows: [["Scheme", "Opened", "Closed", "Unwanted opens a minute", "Unwanted closes a minute", "Works"], ...rows],
    details: [result.error && result.message, ...result.notes],
    actions: [[`Use ${chosen}`, "useScreened"], result.model_id ? ["Keep the scheme as it is", "keep"] : BACK],
    doubtful: hopeless || Boolean(result.error),
  };
}

// A stretch test, a task, or a block of practice with what the model learned from it.
function ofTraining({ kind, result }, scheme) {
  const { scores, plot, words } = result;
  const kept = whereKept(result);
  const figures = {
    stretch: scores.stretch ? [["Opened", `${Math.round(1000 * scores.stretch.travel_m)} mm`], ["Stiffness", `${Math.round(scores.stretch.stiffness_n_m)} N/m`]] : [],
    task: scores.value === null ? [] : [[scores.name, `${scores.value} ${scores.unit}`.trim()]],
    practice: [["On target", `${scores.completed} of ${scores.asked}`]],
  }[kind];
  const shown = { figures, plot, details: [result.unstored_detail], actions: [DONE] };
  if (scores.invalid) return { ...shown, title: "This does not count", text: `${sentence(scores.invalid)} ${kept}`, actions: [BACK], failed: true };
  if (kind === "stretch") return { ...shown, title: "Stretch test complete", text: `${words} It is not a clinical scale. ${kept}` };
  if (kind === "task") return { ...shown, title: "Task complete", text: kept };
  if (!result.model_id) {
    const why = result.error === "worse_than_current" ? sentence(result.message) : "No new model came of it, so the model is as it was.";
    return { ...shown, title: "Practice complete", text: `${why} ${kept}`, details: [result.message, result.unstored_detail] };
  }
  const learned = ofNewModel(result, scheme);
  const worse = learned.actions[0][1] === "rollBack";
  return {
    ...learned,
    title: worse ? learned.title : "Practice complete",
    text: worse ? learned.text : `The model has learned from this block. ${kept}`,
    figures: [...figures, ...learned.figures],
    actions: learned.actions.filter(([, deed]) => deed !== "repeat" && deed !== "keepWithScheme"),
  };
}

function ofFailure({ error, message, plain, notes = [] }) {
  const failure = { title: "That did not work", actions: [BACK], failed: true };
  if (error === "cancelled") return { ...failure, title: "Cancelled", text: "The model is as it was." };
  // This message is the two models' tries, in a therapist's words.
  if (error === "worse_than_current") return { ...failure, title: "The current model stays", text: sentence(message), details: notes };
  const [text, ...onward] = FAILURES[error] ?? [plain ? sentence(plain) : ENGINEER];
  return { ...failure, text, details: [message, ...notes], actions: [BACK, ...onward] };
}

// `scheme` is the one in force, if that is known.
export function outcomeOf(activity, scheme) {
  const { kind, result } = activity;
  if (result.screening) return ofScreening(result);
  if (result.scores && ["stretch", "task", "practice"].includes(kind)) return ofTraining(activity, scheme);
  if (kind === "task") return { title: "Cancelled", text: "The task had not begun.", actions: [BACK], failed: true };
  return result.scores ? ofPlay(activity) : result.error ? ofFailure(result) : ofNewModel(result, scheme);
}
