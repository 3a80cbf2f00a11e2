// Chooses the view, and has it draw each frame.
import { drawButtons } from "./buttons.js";
import { drawCalibrate } from "./calibrate.js";
import { $, all, setText } from "./dom.js";
import { drawGuide, focusWanted } from "./guide.js";
import { drawHeader } from "./header.js";
import { drawHistory } from "./history.js";
import { dropUnappliedLimits } from "./limits.js";
import { drawLive } from "./live.js";
import "./mark.js";
import { drawPlay } from "./play.js";
import { connect, rig } from "./rig.js";
import { drawStage } from "./stage.js";
import { addTraces } from "./traces.js";

const VIEWS = { live: drawLive, calibrate: drawCalibrate, play: drawPlay, history: drawHistory };
const NO_PROFILES =
  "Wearers, calibration and history need the adaptation node, and none is in reach. Live view, Arm and Stop work without it.";

// The last frame keeps the page's layout in place while the connection is lost.
let known = null;
let stagedId = null;

function draw() {
  known = rig.frame ?? known;
  const asked = location.hash.slice(1);
  const view = Object.hasOwn(VIEWS, asked) ? asked : "live";
  const staged = Boolean(known?.activity);
  const wasStagedId = stagedId;
  stagedId = known?.activity?.id ?? null;
  drawHeader(rig.frame);
  drawButtons(rig.frame);
  drawGuide(known, rig.overview);
  if (staged || view !== "calibrate") dropUnappliedLimits();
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

  if (staged) drawStage(known.activity, rig.frame);
  else if (known || view === "live") VIEWS[view](view === "live" ? rig.frame : known, rig.overview);
  if (staged && stagedId !== wasStagedId) {
    if (!known.activity.result) $("#stage").focus();
    scrollTo(0, 0);
  } else if (!staged && wasStagedId) ($("#steps [aria-current]") ?? $(`nav [href="#${view}"]`)).focus();
  focusWanted();
}

addEventListener("hashchange", draw);
connect(() => {
  if (rig.frame) addTraces(rig.frame.traces);
  draw();
});
draw();
