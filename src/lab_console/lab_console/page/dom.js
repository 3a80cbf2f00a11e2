// Small helpers for the page. Text only ever enters it as text, never as markup.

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

const heard = new WeakMap();

// A control follows only a change in what the rig says, so as not to fight the user's finger.
export function follow(control, value, wearer) {
  const news = JSON.stringify([wearer, value, control.max]);
  if (heard.get(control) !== news) control.value = value;
  heard.set(control, news);
}

export const forget = (control) => heard.delete(control);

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

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const sentence = (text) => (text ? capital(text).replace(/\.?$/, ".") : "");
export const percent = (share) => `${Math.round(share * 100)}%`;
export const clamp = (share) => Math.min(1, Math.max(0, share || 0));

const REPEAT_MS = 400;
let lastPress = {};

// The second half of a double press would land on whatever has taken the first one's place.
addEventListener("click", (event) => {
  const control = event.target.closest("button, a, input[type=checkbox]");
  if (!control || control.id === "stop") return;
  const counted = event.detail > 0 && !control.matches("[data-toggle]");
  const again = !counted && control === lastPress.control && event.timeStamp - lastPress.ms < REPEAT_MS;
  lastPress = { control, ms: event.timeStamp };
  if (event.detail > 1 || again) {
    event.preventDefault();
    event.stopImmediatePropagation();
  }
}, { capture: true });
