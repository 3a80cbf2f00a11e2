// How much the motor helps this wearer to open the hand.
import { $, onSubmit, setMarked } from "./dom.js";
import { drop, Field, Stepper } from "./fields.js";
import { command } from "./rig.js";

const fields = [new Stepper($("#open-share")), new Stepper($("#wait")), new Field($("#help").elements.finger)];
const [share, wait, finger] = fields;

export const dropUnappliedHelp = () => drop(fields);

onSubmit($("#help"), async () => {
  await command("help", { open_share: share.value / 100, wait_s: wait.value, finger_first: finger.control.checked }, "The help is in force");
  drop(fields);
});

export function drawHelp({ help, intent }, ceilings) {
  $("#help").hidden = !help || !ceilings?.travel_m;
  if (!help) return;
  share.show(100 * help.open_share);
  wait.show(help.wait_s);
  finger.show(help.finger_first);
  finger.control.parentNode.hidden = !intent?.senses_finger && !finger.control.checked;
  const unheard = help.finger_first && intent && !intent.senses_finger ? "The finger's sensors are silent, so the motor only waits." : "";
  const words = fields.some(({ pending }) => pending) ? "Not applied yet." : unheard;
  setMarked($("#help-now"), words, words && "warn");
}
