// The screens around a run, and the way between them.
import { $, button, element, get, post, showList } from "./common.js";
import { showProcedure } from "./procedure.js";
import { attachSessions, listSessions, openSession } from "./sessions.js";
import { attachSetUp, showSetUp } from "./set-up.js";
import { attachSoundButton, soundIsOn } from "./sound.js";

const POLL_MS = 500, SLOW_S = 60;
let day, asking = false, soundTested = false, ended, afterSession, lost = false;

function say(text) {
  $("#day-reply").textContent = text;
  if (text) scrollTo(0, 0);
}

function go(name) {
  say("");
  for (const screen of document.querySelectorAll(".screen")) screen.hidden = screen.id !== name;
  for (const tab of document.querySelectorAll("[data-screen]")) tab.classList.toggle("here", tab.dataset.screen === name);
  if (name === "sessions" || name === "set-up") listSessions();
}

/** Whether the program did it. If not, the page says why. */
async function act(action, values = {}) {
  try {
    await post(`api/day/${action}`, values, SLOW_S);
    say("");
    return true;
  } catch (error) {
    say(`Not done: ${error.message}`);
    return false;
  }
}

function checkItems() {
  const on = soundTested && soundIsOn();
  return [...day.check, { name: "Sound", ok: on, text: on ? "On" : "Not tested. Press the sound button, and listen." }];
}

function showCheck() {
  const items = checkItems(), asked = items.filter((item) => !item.ok).length;
  showList($("#items"), items, ({ name, text, ok }) => {
    const line = element("li", "", ok ? "ok" : "asked");
    line.append(element("b", ok ? "✓" : "?"), element("strong", name), element("span", text));
    return line;
  });
  $("#going").textContent = asked ? `${asked} of these should be put right. If you go ahead, the session will say so.` : "Everything is in order.";
  $("#start").textContent = asked ? "Go ahead anyway" : "Start the run";
  $("#start").className = asked ? "anyway" : "main";
}

function follow(newDay) {
  const finished = day?.procedure?.running && !newDay.procedure?.running && newDay.procedure?.session;
  if (!day) listSessions();
  if (!day && newDay.procedure?.running) go("calibrate");
  day = newDay;
  $("#simulated").hidden = !day.simulated;
  showList($("#problems"), [day.ended?.problem, ...day.problems].filter(Boolean), (text) => element("li", text));
  showSetUp(day);
  showProcedure(day, afterSession);
  showCheck();
  if (finished) openSession(finished);
  if (day.ended && day.ended.session !== ended) {
    go("after");
    openSession(day.ended.session);
  }
  ended = day.ended?.session;
}

async function poll() {
  if ($("#day").hidden || asking) return;
  asking = true;
  try {
    follow(await get("api/day"));
    if (lost) say("");
    lost = false;
  } catch (error) {
    lost = true;
    say(`No contact: ${error.message}`);
    for (const list of [$("#sensors"), $("#items")]) showList(list, [], () => []);
  }
  asking = false;
}

export function showDay(shown, readOnly) {
  $("#day").hidden = !shown;
  $("#run").hidden = Boolean(shown);
  if (!shown) ended = undefined;
  for (const part of document.querySelectorAll(".writes")) part.disabled = Boolean(readOnly);
  $("#day").classList.toggle("read-only", Boolean(readOnly));
}

export function showInterruption(seen) {
  if ($("#interrupted")) return;
  go("sessions");
  const notice = Object.assign(element("p", "The run was interrupted, and NOTHING IS BEING RECORDED. Resume it below. "), { id: "interrupted" });
  notice.append(button("Silence", () => (seen(), notice.remove())));
  $("#problems").before(notice);
}

const numbers = (form) => Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, form[name].type === "number" ? Number(value) : value]));
$("#bypass").onsubmit = async (event) => {
  event.preventDefault();
  if (await act("calibrate", { ...numbers(event.target), session: afterSession })) afterSession = undefined;
};
$("#rig").onsubmit = (event) => {
  event.preventDefault();
  act("check-rig", numbers(event.target));
};
$("#cancel").onclick = () => act("cancel");
$("#start").onclick = () => {
  const despite = checkItems().filter((item) => !item.ok).map((item) => item.name);
  act("start", { sound_is_on: !despite.includes("Sound"), despite });
};
for (const tab of document.querySelectorAll("[data-screen]")) {
  tab.onclick = () => {
    afterSession = undefined;
    go(tab.dataset.screen);
  };
}
attachSoundButton($("#day-sound"));
$("#day-sound").addEventListener("click", () => (soundTested = true));
attachSetUp(async (choice) => (await act("set-up", choice)) && go("calibrate"));
attachSessions({
  open: (name) => (go("after"), openSession(name)),
  resume: async (session) => (await act("resume", { session })) && $("#interrupted")?.remove(),
  calibrateAfter: (name) => ((afterSession = name), go("calibrate")),
});
go("set-up");
setInterval(poll, POLL_MS);
