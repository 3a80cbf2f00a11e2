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

// Rebuild only when the data has changed, so that the keyboard's focus survives.
export function rebuild(target, data, build) {
  const key = JSON.stringify(data);
  if (shown.get(target) === key) return;
  shown.set(target, key);
  const focused = [...target.children].indexOf(document.activeElement);
  target.replaceChildren(...build(data));
  target.children[focused]?.focus();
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

let toastTimer;

// A failure stays until it is dismissed or something else succeeds.
export function toast(text, { failure = false } = {}) {
  clearTimeout(toastTimer);
  $("#toast").hidden = !text;
  $("#toast span").textContent = sentence(text);
  if (!failure) toastTimer = setTimeout(() => ($("#toast").hidden = true), 5000);
}

$("#toast button").onclick = () => toast("");
