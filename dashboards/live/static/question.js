// A deliberate second step. Not the browser's own box, which would stop the numbers and the sounds.
import { $ } from "./common.js";

const READING_MS = 1000;
let open;

function answer(agreed) {
  clearTimeout(open?.timer);
  open?.resolve(agreed);
  open = undefined;
  $("#question").hidden = true;
}

/** Whether the operator agrees. The question goes away, as a no, once `stillApplies` is false. */
export function confirmed(question, yes, stillApplies) {
  answer(false);
  $("#question p").textContent = question;
  $("#yes").textContent = yes;
  $("#yes").disabled = true;
  $("#question").hidden = false;
  const timer = setTimeout(() => $("#yes").removeAttribute("disabled"), READING_MS);
  return new Promise((resolve) => {
    open = { resolve, stillApplies, timer };
  });
}

export function dropOutdatedQuestion() {
  if (open && !open.stillApplies()) {
    answer(false);
  }
}

$("#no").onclick = () => answer(false);
$("#yes").onclick = () => answer(Boolean(open?.stillApplies()));
