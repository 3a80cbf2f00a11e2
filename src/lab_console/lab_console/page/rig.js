// The connection to the console node: frames in, commands out.
import { ask } from "./question.js";
import { toast, withdraw } from "./toast.js";

const SILENCE_MS = 800;
const RECONNECT_MS = 1000;
const GIVE_UP_MS = 10000;
const REFRESH_MS = 3000;

// `frame` is null while the connection is lost. `overview` holds what changes seldom.
// `held` is the button that is down. It goes out with each answer to a frame, and counts for no longer.
export const rig = { frame: null, overview: {}, everConnected: false, held: "" };

let socket, silenceTimer, giveUpTimer, overviewKey, lastSeen;
let onChange = () => {};
let fetching = false;
let overviewFailed = false;

export function connect(listener = onChange) {
  onChange = listener;
  socket = new WebSocket(`${location.origin.replace("http", "ws")}/live`);
  socket.onclose = reconnect;
  socket.onmessage = ({ data }) => {
    rig.frame = JSON.parse(data);
    rig.everConnected = true;
    lastSeen = rig.frame.seen;
    socket.send(rig.held || "next");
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
  // The visit's counts grow by themselves, and a request that failed is tried again.
  const period = overviewFailed || location.hash === "#history" ? Math.floor(performance.now() / REFRESH_MS) : 0;
  const key = JSON.stringify([revision, wearer, adapts, devices.map(({ level }) => level === "silent"), period]);
  if (fetching || key === overviewKey) return;
  [fetching, overviewKey] = [true, key];
  try {
    rig.overview = await request("/api/overview");
    overviewFailed = false;
    withdraw("no overview");
  } catch (error) {
    if (rig.frame?.adapts && !overviewFailed) toast(error.message, "no overview");
    overviewFailed = true;
  }
  fetching = false;
}

export async function respond(path, options) {
  const response = await fetch(path, options).catch(() => {
    throw new Error("the console cannot be reached; check that the rig is running");
  });
  if (response.ok) return response;
  const refusal = await response.json().catch(() => ({ error: "the console refused; reload the page" }));
  throw Object.assign(new Error(refusal.error), { isQuestion: refusal.question });
}

const request = async (path, options) => (await respond(path, options)).json();

// Resolves to whether it worked, having told the user if it did not. It names the state that the page
// showed, so the console can refuse a request that is stale. If the console asks, `yes` labels the answer.
export async function command(name, fields = {}, done = "", yes = "Yes") {
  try {
    const body = JSON.stringify({ seen: lastSeen, ...fields });
    const { warning } = await request(`/api/${name}`, { method: "POST", body });
    toast(warning ?? done, warning ? "event" : "success");
    return true;
  } catch (error) {
    if (error.isQuestion) {
      const seen = lastSeen;
      return (await ask(error.message, yes)) && command(name, { ...fields, seen, confirmed: true }, done);
    }
    if (name === "stop") toast(`Stop was not confirmed, so use the quick release: ${error.message}`, "unconfirmed stop");
    else toast(error.message, "refusal");
    return false;
  }
}

export async function upload(file, name) {
  try {
    toast("Importing", "event");
    const { wearer } = await request(`/import?name=${encodeURIComponent(name)}`, { method: "POST", body: file });
    toast(`Imported: ${wearer}`);
    return true;
  } catch (error) {
    toast(error.message, "refusal");
    return false;
  }
}

// By both roads: the socket never queues behind other requests, and the request needs no socket.
export function stop() {
  if (socket?.readyState === WebSocket.OPEN) socket.send("stop");
  command("stop");
}
