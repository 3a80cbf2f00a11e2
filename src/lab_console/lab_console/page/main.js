// Chooses the view, and has it draw each frame.
import { drawButtons, heldS } from "./buttons.js";
import { drawCalibrate, dropUnapplied } from "./calibrate.js";
import { $, all, setText } from "./dom.js";
import { drawGuide, focusWanted } from "./guide.js";
import { drawHeader } from "./header.js";
import { drawHistory } from "./history.js";
import { hasUnappliedLimits } from "./limits.js";
import { drawLive } from "./live.js";
import { drawPlay } from "./play.js";
import "./presses.js";
import { connect, rig, wearersPart } from "./rig.js";
import { unappliedScheme } from "./scheme.js";
import { drawSimulation } from "./simulation.js";
import { situation } from "./situation.js";
import { drawStage } from "./stage.js";
import { addTraces } from "./traces.js";
import { drawGoal, drawTrain } from "./train.js";

const VIEWS = { live: drawLive, calibrate: drawCalibrate, train: drawTrain, play: drawPlay, history: drawHistory };
const NO_PROFILES =
  "Wearers, calibration and history need the adaptation node, and none is in reach. Live view, Arm and Stop work without it.";
// Just after a page connects, the console is still subscribing to the rig.
const LISTENING_MS = 3000;

// The last frame keeps the page's layout in place while the connection is lost.
let known = null;
let stagedId = null;
let connectedMs = null;

function stateOf(frame) {
  connectedMs = frame ? (connectedMs ?? performance.now()) : null;
  return frame && {
    ...frame,
    done: wearersPart(frame).history?.done ?? {},
    unapplied: { scheme: frame.scheme && unappliedScheme(), limits: hasUnappliedLimits() },
    heldS: heldS(),
    has_tendon: Boolean(rig.overview.ceilings?.travel_m),
    listening: performance.now() - connectedMs < LISTENING_MS,
  };
}

function draw() {
  known = rig.frame ?? known;
  const asked = location.hash.slice(1);
  const view = Object.hasOwn(VIEWS, asked) ? asked : "live";
  const staged = Boolean(known?.activity);
  const wasStagedId = stagedId;
  stagedId = known?.activity?.id ?? null;
  for (const name of Object.keys(VIEWS)) {
    $(`#${name}-view`).hidden = staged || name !== view;
    $(`nav [href="#${name}"]`).ariaCurrent = name === view ? "page" : null;
  }
  $("nav").inert = staged;
  $("#stage").hidden = !staged;
  for (const note of all(".no-profiles")) {
    note.hidden = !known || known.adapts || known.adaptation_down;
    setText(note, NO_PROFILES);
  }
  for (const part of all(".needs-profiles")) part.hidden = !known?.adapts;

  if (known) dropUnapplied(known, !staged && view === "calibrate");
  if (staged) drawStage(known.activity, rig.frame);
  else if (known || view === "live") VIEWS[view](view === "live" ? rig.frame : known, rig.overview);
  if (known) drawSimulation(known, rig.overview.simulator);
  const now = situation(stateOf(rig.frame), rig.everConnected);
  drawGuide(known, now);
  drawGoal(known);
  drawHeader(rig.frame, now);
  drawButtons(rig.frame);

  if (staged && stagedId !== wasStagedId) {
    if (!known.activity.result) $("#stage").focus();
    scrollTo(0, 0);
  } else if (!staged && wasStagedId) ($("#guide [aria-current]") ?? $(`nav [href="#${view}"]`)).focus();
  focusWanted();
}

// At once, so that Arm cannot be pressed between a choice and the next frame.
for (const name of ["hashchange", "input"]) addEventListener(name, () => setTimeout(draw));
connect(() => {
  if (rig.frame) addTraces(rig.frame.traces);
  draw();
});
draw();
