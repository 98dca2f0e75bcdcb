// The choice of subject, suit, flow and depth, beside the sensors.
import { $, METRES_PER, depthUnit, element, showList } from "./common.js";

const SUBJECT_NUMBERS = ["age", "mass_kg", "height_m", "resting_hr_bpm"];
const form = $("#choice");
const known = { subjects: new Map(), suits: new Map() };
let subject, filledWith;

function fillSubject(chosen) {
  subject = chosen;
  for (const name of ["code", "sex", ...SUBJECT_NUMBERS]) form[name].value = chosen[name] ?? "";
}

export function showSetUp({ choice, sensors }) {
  showList($("#sensors"), sensors, ({ label, reading, volts, state, ok }) => {
    const tile = element("li", "", ok ? "" : "asked");
    tile.append(element("span", label), element("strong", reading), element("small", `${volts} · ${state}`));
    return tile;
  });
  if (filledWith === JSON.stringify(choice)) return;
  filledWith = JSON.stringify(choice);
  fillSubject(choice.subject);
  form.suit.value = choice.suit.name;
  form.gauge_kpa.value = choice.suit.gauge_kpa;
  form.flow.value = choice.flow ?? "";
  form.depth_unit.value = depthUnit();
  form.depth.value = Number((choice.suit.depth_m / METRES_PER[depthUnit()]).toFixed(2));
  $("#flow-label").textContent = `Air flow, ${choice.flow_unit}`;
  form.flow.closest("label").hidden = choice.measured.includes("flow");
  form.depth.closest("label").hidden = choice.measured.includes("depth");
}

/** Offer the subjects and suits of earlier sessions, each as it last was. */
export function offerEarlier(sessions) {
  for (const session of sessions.filter(({ problem }) => !problem).reverse()) {
    if (session.subject.code) known.subjects.set(session.subject.code, session.subject);
    if (session.suit.name) known.suits.set(session.suit.name, session.suit);
  }
  for (const [kind, choices] of Object.entries(known)) $(`#known-${kind}`).replaceChildren(...[...choices.keys()].map((name) => new Option(name)));
}

export function attachSetUp(use) {
  form.code.onchange = () => known.subjects.has(form.code.value) && fillSubject(known.subjects.get(form.code.value));
  form.suit.onchange = () => (form.gauge_kpa.value = known.suits.get(form.suit.value)?.gauge_kpa ?? form.gauge_kpa.value);
  form.depth_unit.onchange = () => (localStorage.depthUnit = form.depth_unit.value);
  form.onsubmit = (event) => {
    event.preventDefault();
    const number = (name) => (form[name].value === "" ? null : Number(form[name].value));
    const code = form.code.value.trim();
    const kept = code === subject.code ? subject : {}; // one person's heart-rate line must not pass to another
    use({
      subject: { ...kept, code, sex: form.sex.value || null, ...Object.fromEntries(SUBJECT_NUMBERS.map((name) => [name, number(name)])) },
      suit: { name: form.suit.value.trim(), gauge_kpa: number("gauge_kpa"), depth_m: number("depth") * METRES_PER[form.depth_unit.value] },
      flow: number("flow"),
    });
  };
}
