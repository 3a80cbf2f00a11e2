// The list of devices, and the band's battery.
import { $, element, rebuild, setMarked, setText } from "./dom.js";
import { deviceName, DEVICES, LOW_BATTERY_PERCENT, sentence } from "./words.js";

const TROUBLES = { warn: "see Details", error: "not working", silent: "no word" };

export function drawDevices(devices) {
  const order = (name) => [...DEVICES.keys(), name].indexOf(name);
  const sorted = [...devices].sort((one, other) => order(one.name) - order(other.name));
  rebuild($("#devices"), sorted.map(({ name, level }) => [deviceName(name), level]), (rows) =>
    rows.map(([name, level]) => setMarked(element("li"), level === "ok" ? name : `${name}: ${TROUBLES[level]}`, level)),
  );
  const causes = sorted.filter(({ level, message }) => level !== "ok" && message);
  $("#device-details").hidden = !causes.length;
  setText($("#device-details p"), causes.map(({ name, message }) => sentence(`${deviceName(name)}: ${message}`)).join("\n"));
  const charge = devices.map(({ battery_percent }) => battery_percent).find(Number.isFinite);
  setMarked($("#battery"), charge === undefined ? "" : `Band battery ${charge}%`, charge <= LOW_BATTERY_PERCENT && "warn");
}
