// Small helpers for the page. Text only ever enters it as text, never as markup.
import { sentence } from "./words.js";

export const $ = (selector) => document.querySelector(selector);
export const all = (selector) => [...document.querySelectorAll(selector)];

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Writing the same text again would make a screen reader say it again.
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

// The mark gives the text its colour and its sign: ok, warn, error or none.
export function setMarked(target, text, mark) {
  setText(target, text);
  target.dataset.mark = mark || "";
  return target;
}

const shown = new WeakMap();

// Rebuild only when the data has changed. The keyboard's focus moves to the element with the same `key`.
export function rebuild(target, data, build) {
  const key = JSON.stringify(data);
  if (shown.get(target) === key) return;
  shown.set(target, key);
  const focused = target !== document.activeElement && target.contains(document.activeElement) && document.activeElement;
  target.replaceChildren(...build(data));
  if (!focused) return;
  const successor = [...target.querySelectorAll("*")].find(({ key }) => key !== undefined && key === focused.key);
  (successor ?? Object.assign(target, { tabIndex: -1 })).focus({ preventScroll: true });
}

// `svg` is drawn by the console, and holds nothing that a user typed.
export function setPlot(target, svg = "") {
  rebuild(target, svg, () => (svg ? [new DOMParser().parseFromString(svg, "image/svg+xml").documentElement] : []));
}

export function table(head, rows) {
  const line = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, ...[cell].flat())));
  return element("table", {}, element("thead", {}, line("th", head)), element("tbody", {}, ...rows.map((row) => line("td", row))));
}

// The rig's own messages may name files and commands, so they are folded away for an engineer.
export function setDetails(details, messages) {
  const text = messages.filter(Boolean).map(sentence).join("\n");
  Object.assign(details, { hidden: !text, open: false });
  setText(details.querySelector("p"), text);
}

export function onSubmit(form, handle) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    handle(form.elements);
  });
}

// A cleared 2D context in CSS pixels, sharp on any screen.
export function blank(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  return { pen, width, height };
}

const style = getComputedStyle(document.documentElement);
export const colour = (name) => style.getPropertyValue(`--${name}`);
export const font = (sizePx) => `700 ${sizePx}px ${style.fontFamily}`;

export const clamp = (share) => Math.min(1, Math.max(0, share || 0));
