// The connection to the console node: frames in, commands out.
import { toast } from "./dom.js";

const SILENCE_MS = 800;
const RECONNECT_MS = 1000;
const GIVE_UP_MS = 10000;

// `frame` is null while the connection is lost. `overview` holds what changes seldom.
export const rig = { frame: null, overview: {}, everConnected: false };

let socket, silenceTimer, giveUpTimer, overviewKey;
let onChange = () => {};
let fetching = false;

export function connect(listener = onChange) {
  onChange = listener;
  socket = new WebSocket(`${location.origin.replace("http", "ws")}/live`);
  socket.onclose = reconnect;
  socket.onmessage = ({ data }) => {
    rig.frame = JSON.parse(data);
    rig.everConnected = true;
    socket.send("next");
    watch();
    refreshOverview();
    onChange();
  };
  watch();
}

function watch() {
  clearTimeout(silenceTimer);
  clearTimeout(giveUpTimer);
  silenceTimer = setTimeout(lose, SILENCE_MS);
  // A dead network closes nothing.
  giveUpTimer = setTimeout(reconnect, GIVE_UP_MS);
}

function lose() {
  rig.frame = null;
  onChange();
}

function reconnect() {
  clearTimeout(giveUpTimer);
  socket.onclose = socket.onmessage = overviewKey = null;
  socket.close();
  lose();
  setTimeout(connect, RECONNECT_MS);
}

// One request at a time, so that these never use up the browser's connections.
async function refreshOverview() {
  const { revision, wearer, adapts, devices } = rig.frame;
  const key = JSON.stringify([revision, wearer, adapts, devices.map(({ level }) => level === "silent")]);
  if (fetching || key === overviewKey) return;
  [fetching, overviewKey] = [true, key];
  try {
    rig.overview = { ...(await request("/api/overview")), wearer: wearer?.name, revision };
  } catch (error) {
    if (rig.frame) toast(error.message, { failure: true });
  }
  fetching = false;
}

export async function respond(path, options) {
  const response = await fetch(path, options).catch(() => {
    throw new Error("the console cannot be reached; check that the rig is running");
  });
  if (response.ok) return response;
  const refusal = await response.json().catch(() => ({ error: "the console refused; reload the page" }));
  throw new Error(refusal.error);
}

const request = async (path, options) => (await respond(path, options)).json();

// Resolves to whether it worked, having told the user if it did not.
export async function command(name, fields = {}, done = "") {
  try {
    const { warning } = await request(`/api/${name}`, { method: "POST", body: JSON.stringify(fields) });
    toast(warning ?? done, { failure: Boolean(warning) });
    return true;
  } catch (error) {
    const warning = name === "stop" ? "Stop was not confirmed, so use the quick release: " : "";
    toast(warning + error.message, { failure: true });
    return false;
  }
}

// By both roads: the socket never queues behind other requests, and the request needs no socket.
export function stop() {
  if (socket?.readyState === WebSocket.OPEN) socket.send("stop");
  command("stop");
}
