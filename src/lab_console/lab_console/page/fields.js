// The controls of the wearer's settings. None is a slider, because a scroll can move one.
import { element } from "./dom.js";

const tidy = (number) => String(Number(Number(number).toFixed(3)));

// It shows the value in force. Once a person changes it, it is `pending` until applied or dropped.
export class Field {
  pending = false;

  constructor(control) {
    this.control = control;
    this.property = control.type === "checkbox" ? "checked" : "value";
    control.addEventListener("input", () => (this.pending = true));
  }

  show(inForce) {
    const same = this.shows(inForce);
    this.pending &&= !same;
    if (!this.pending && !same) this.control[this.property] = this.text(inForce);
    this.control.classList.toggle("unapplied", this.pending);
  }

  shows(value) {
    return this.control[this.property] === value;
  }

  text(value) {
    return value;
  }
}

// A number field between two buttons. Each step is a `change` of the field.
export class Stepper extends Field {
  constructor(control) {
    super(control);
    const { step, unit = "" } = control.dataset;
    const name = control.labels[0].textContent;
    const button = (sign, text, words) => {
      const faces = [element("span", { ariaHidden: "true" }, text), element("span", { className: "unseen" }, `${words} ${name}`)];
      return element("button", { type: "button", onclick: () => this.step(sign * step) }, ...faces);
    };
    control.before(button(-1, "−", "Lower"));
    control.after(button(1, "+", "Raise"), element("span", {}, unit));
    Object.assign(control, { step: "any", required: true, inputMode: "decimal" });
    control.onkeydown = (event) => {
      const sign = { ArrowUp: 1, ArrowDown: -1 }[event.key];
      if (!sign) return;
      event.preventDefault();
      this.step(sign * step);
    };
  }

  get value() {
    return this.control.valueAsNumber;
  }

  step(by) {
    const { control } = this;
    control.value = tidy(Math.min(control.max, Math.max(control.min, (this.value || 0) + by)));
    control.dispatchEvent(new Event("input", { bubbles: true }));
    control.dispatchEvent(new CustomEvent("change", { detail: by }));
  }

  shows(value) {
    return tidy(this.value) === tidy(value);
  }

  text(value) {
    return tidy(value);
  }
}

export function drop(fields) {
  for (const field of fields) field.pending = false;
}
