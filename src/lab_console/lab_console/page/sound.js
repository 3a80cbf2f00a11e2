// Tones for cues: rising for open, falling for close, and level for the rest.
import { $ } from "./dom.js";

const TUNES_HZ = new Map([
  ["open", [523, 784]],
  ["close", [523, 349]],
  ["relax", [440]],
  ["", [330]],
]);
const OTHER_GESTURE_HZ = [659, 659];
export const SUCCESS_HZ = [523, 659, 784];
export const HIT_HZ = [1047];

let audio;

// Browsers let a page make sound only after a touch or a key.
for (const kind of ["click", "keydown"]) addEventListener(kind, () => (audio ??= new AudioContext()).resume());

export function playTones(tonesHz) {
  if (audio?.state !== "running" || !$("#sound").checked) return;
  tonesHz.forEach((frequency, at) => {
    const start = audio.currentTime + 0.14 * at;
    const [tone, volume] = [new OscillatorNode(audio, { frequency }), new GainNode(audio, { gain: 0 })];
    volume.gain.setValueAtTime(0, start).linearRampToValueAtTime(0.25, start + 0.02);
    volume.gain.exponentialRampToValueAtTime(0.001, start + 0.35);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(start + 0.4);
  });
}

export const playCue = (label) => playTones(TUNES_HZ.get(label) ?? OTHER_GESTURE_HZ);
