// A yes-or-no question. It is no modal dialog, because one would block Stop.
import { $, capital } from "./dom.js";

let answer = () => {};

export function ask(text, yesLabel) {
  answer(false);
  const opener = document.activeElement;
  $("#question").hidden = false;
  $("#question-text").textContent = capital(text).replace(/([^?])$/, "$1.");
  $("#question-yes").textContent = yesLabel;
  $("#question-no").focus();
  return new Promise((resolve) => {
    answer = (yes) => {
      answer = () => {};
      $("#question").hidden = true;
      opener?.focus();
      resolve(yes);
    };
  });
}

$("#question-yes").onclick = () => answer(true);
$("#question-no").onclick = () => answer(false);
addEventListener("hashchange", () => answer(false));
