// Earlier sessions, and the one that is open.
import { $, button, clock, element, get, post, upload } from "./common.js";
import { correctionsIn } from "./corrections.js";
import { documentParts } from "./document.js";
import { offerEarlier } from "./set-up.js";

const SLOW_S = 600;
const ORIGINS = { replay: "replay", simulated: "simulated" };
let sessions = [], opened, day;
const address = (name) => `api/sessions/${encodeURIComponent(name)}`;
const dateOf = (utc) => new Date(utc).toLocaleString("sv-SE").slice(0, 16); // year first, in local time

function lineOf(session) {
  const line = element("tr"), actions = element("td", "", "actions");
  if (session.problem) {
    line.append(element("td", session.name), Object.assign(element("td", session.problem), { colSpan: 5 }));
    return line;
  }
  const state = [ORIGINS[session.origin], session.interrupted && "INTERRUPTED"].filter(Boolean).join(", ");
  const texts = [dateOf(session.started_utc), session.subject.code, session.suit.name, clock(session.duration_s), state];
  actions.append(button("Open", () => day.open(session.name)));
  if (session.can_resume) actions.append(button("Resume", () => day.resume(session.name), session.interrupted ? "main" : ""));
  line.append(...texts.map((text) => element("td", text)), actions);
  line.title = session.name;
  return line;
}

function showSessions() {
  const words = $("#filter").value.toLowerCase().split(/\s+/);
  const lines = sessions.map(lineOf).filter((line) => words.every((word) => `${line.textContent} ${line.title}`.toLowerCase().includes(word)));
  $("#sessions tbody").replaceChildren(...lines);
}

export async function listSessions() {
  if ($("#day").hidden) return;
  sessions = await get("api/sessions", SLOW_S).then((answer) => answer.sessions, () => sessions);
  showSessions();
  offerEarlier(sessions);
}

const showEntries = correctionsIn($("#opened .corrections"), async (correction) => {
  await post("api/day/amend", { session: opened, correction }, SLOW_S);
  openSession(opened);
});

export async function openSession(name) {
  if (name !== opened) showEntries([]);
  opened = name;
  $("#no-session").hidden = $("#comparison-report").hidden = true;
  $("#opened").hidden = false;
  $("#opened-name").textContent = `Saved as ${name}`;
  for (const [link, file] of [["#report", "report.html"], ["#workbook", "workbook.xlsx"], ["#comparison-report", "comparison.html"]]) $(link).href = `${address(name)}/${file}`;
  $("#summary").replaceChildren(element("p", "Working out the summary…"));
  $("#comparison").replaceChildren();
  const answer = await get(address(name), SLOW_S).catch((error) => ({ error }));
  if (name !== opened) return;
  if (answer.error) return $("#summary").replaceChildren(element("p", answer.error.message, "finding fail"));
  $("#summary").replaceChildren(...documentParts(answer.summary));
  $("#again").hidden = !answer.can_calibrate;
  $("#again").className = answer.calibrated_after ? "" : "main";
  showEntries(answer.entries);
}

async function compare(form) {
  $("#comparison-report").hidden = true;
  $("#comparison").replaceChildren(element("p", "Comparing…"));
  try {
    const sent = await upload(form.file.files[0]);
    const result = await post("api/day/compare", { session: opened, ...sent, stages: form.stages.value, simultaneous: form.simultaneous.checked }, SLOW_S);
    $("#comparison").replaceChildren(...documentParts(result));
    $("#comparison-report").hidden = false;
  } catch (error) {
    $("#comparison").replaceChildren(element("p", error.message, "finding fail"));
  }
}

export function attachSessions(actions) {
  day = actions;
  $("#filter").oninput = showSessions;
  $("#again").onclick = () => day.calibrateAfter(opened);
  $("#compare").onsubmit = (event) => {
    event.preventDefault();
    compare(event.target);
  };
}
