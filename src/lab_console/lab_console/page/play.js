// Choosing a round of the game or a Motion Test.
import { $, onSubmit, setText } from "./dom.js";
import { command } from "./rig.js";

onSubmit($("#round"), ({ tempo, size }) =>
  command("round", { tempo: Number(tempo.value), short: size.value === "short" }),
);
onSubmit($("#motion-test"), ({ repeats }) => command("motion-test", { repeats: Number(repeats.value) }));

function obstacle(frame) {
  if (frame.replay) return "A recording cannot play along. These need a live rig.";
  if (frame.wearer && !frame.own_model) return "Calibrate first: the model in use is not this wearer's own.";
  if (!frame.adapts) return "The game needs the adaptation node, and none is in reach. The Motion Test works without it.";
  return frame.wearer || frame.simulated ? "" : "To play the game, first pick or add the wearer under Calibrate.";
}

export function drawPlay(frame) {
  const words = obstacle(frame);
  $("#play-hint").hidden = !words;
  setText($("#play-hint"), words);
  $("#round button").disabled = Boolean(words);
  $("#motion-test button").disabled = frame.replay || Boolean(frame.wearer && !frame.own_model);
}
