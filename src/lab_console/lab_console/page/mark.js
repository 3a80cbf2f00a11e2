// A timed note for the recording. It changes no label.
import { $, onSubmit } from "./dom.js";
import { command, rig } from "./rig.js";

function isRecording(frame) {
  const recorder = frame?.devices.some(({ message }) => message === "recording");
  return recorder || [frame?.recording, frame?.activity].some((each) => each && !each.result);
}

onSubmit($("#mark"), async ({ moment }) => {
  const done = isRecording(rig.frame) ? "Marked" : "Marked, but nothing is being recorded";
  if (await command("mark", { text: moment.value }, done)) moment.value = "";
});
