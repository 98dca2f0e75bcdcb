// One tap, one action. A wet finger taps twice, and the screen may have changed in between.
import { element } from "./common.js";

const SHIELD_MS = 800;
const LEAST_BUSY_MS = 600;
const FINGER_PX = 24;

/** For a moment, cover the control and the finger's place, so that whatever appears there cannot be hit. */
function shield(control, tap) {
  const box = control.getBoundingClientRect();
  const left = Math.min(box.left, tap.clientX - FINGER_PX);
  const top = Math.min(box.top, tap.clientY - FINGER_PX);
  const width = Math.max(box.right, tap.clientX + FINGER_PX) - left;
  const height = Math.max(box.bottom, tap.clientY + FINGER_PX) - top;
  const cover = element("div", "", "shield");
  Object.assign(cover.style, { left: `${left}px`, top: `${top}px`, width: `${width}px`, height: `${height}px` });
  let timer;
  const stay = () => {
    clearTimeout(timer);
    timer = setTimeout(() => cover.remove(), SHIELD_MS);
  };
  cover.onclick = stay; // a handler also keeps a browser from moving the tap to the nearest button
  stay();
  document.body.append(cover);
}

function onAnyTap(tap) {
  const control = tap.target.closest("button, summary, a");
  const byKeyboard = tap.detail === 0;
  if (control && !byKeyboard) {
    shield(control, tap);
  }
}

/** The control takes no other tap until the action is over, however slow that is. */
async function once(control, action, leastMs) {
  if (control.getAttribute("aria-disabled")) {
    return;
  }
  control.setAttribute("aria-disabled", "true");
  try {
    await Promise.all([action(), new Promise((resolve) => setTimeout(resolve, leastMs))]);
  } finally {
    control.removeAttribute("aria-disabled");
  }
}

export function whenTapped(control, action) {
  control.onclick = () => once(control, action, LEAST_BUSY_MS);
  return control;
}

export function whenSubmitted(form, action) {
  form.onsubmit = (event) => {
    event.preventDefault();
    once(form.querySelector("button:not([type=button])"), () => action(form), 0);
  };
}

export function button(text, action, className = "") {
  return whenTapped(Object.assign(element("button", text, className), { type: "button" }), action);
}

addEventListener("click", onAnyTap, { capture: true });
