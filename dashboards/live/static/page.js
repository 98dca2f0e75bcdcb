// The live page. Everything that a user typed is set as text, never as markup.
import { drawTrend } from "./trend.js";

const $ = (selector) => document.querySelector(selector);
const token = new URLSearchParams(location.hash.slice(1)).get("token");
const SILENCE_MS = 6000;
let setup, view, stream, points = [], heardMs = performance.now(), viewMs = 0, trendDue = false;

const fixed = (value, digits = 0) => (Number.isFinite(value) ? value.toFixed(digits) : "–");
const inUnit = (kcalH) => fixed((kcalH ?? NaN) * setup.per_kcal_h);
const element = (tag, textContent, className = "") => Object.assign(document.createElement(tag), { textContent, className });

function clock(seconds) {
  const two = (n) => String(Math.floor(n)).padStart(2, "0");
  if (seconds < 3600) return `${Math.floor(seconds / 60)}:${two(seconds % 60)}`;
  return `${Math.floor(seconds / 3600)}:${two((seconds / 60) % 60)}:${two(seconds % 60)}`;
}

function connect() {
  stream?.close();
  heardMs = performance.now();
  stream = new EventSource("api/stream");
  stream.onmessage = (message) => {
    view = JSON.parse(message.data);
    heardMs = viewMs = performance.now();
    if (view.setup) begin(view.setup);
    const recentS = (view.row.time_s ?? 0) - setup.recent_s;
    points = points.concat(view.points).filter(([timeS]) => timeS > recentS || timeS % setup.older_every_s === 0);
    trendDue = true;
    render();
  };
}

function begin(newSetup) {
  [setup, points] = [newSetup, []];
  $("#who").textContent = document.title = [setup.subject, setup.suit].filter(Boolean).join(" · ") || "metabolic";
  $("#origin").textContent = setup.origin.toUpperCase();
  $("#origin").hidden = setup.origin === "device";
  $("#workload .unit").textContent = setup.unit;
  $("#inspired").hidden = !setup.channels.includes("mouth_co2");
  $("#planned").replaceChildren(...setup.planned.map((name) => new Option(name)));
  $("[data-kind=flow] input").placeholder = `Flow, ${setup.flow_unit}`;
  $("[data-kind=flow]").hidden = setup.channels.includes("flow");
  $("[data-kind=depth]").hidden = setup.channels.includes("depth");
  $("[name=target]").title = `Target in ${setup.unit}`;
  $("#entries").disabled = view.needs_token && !token;
  $("#reply").textContent = $("#entries").disabled ? "Read-only: entries need the operator's link." : "";
}

function tile(id, value, note, states = {}) {
  $(`#${id} output`).textContent = value;
  $(`#${id} output`).className = value === "–" ? "absent" : "";
  $(`#${id} p`).textContent = note;
  for (const state of ["warning", "caution", "doubtful", "reached"]) $(`#${id}`).classList.toggle(state, Boolean(states[state]));
}

function render() {
  const ageS = view.age_s + (performance.now() - viewMs) / 1000;
  const waiting = view.row.time_s === undefined;
  const stale = view.ended || waiting || ageS > setup.stale_after_s;
  // A stale page shows no numbers at all: from across a pool, grey still reads as a value.
  const row = stale ? {} : view.row;
  const flags = row.flags?.split(" ") ?? [];
  const on = (...names) => !stale && view.alarms.some((alarm) => names.includes(alarm.name));
  document.body.classList.toggle("stale", stale);
  $("#stale").textContent = view.ended ? "RUN ENDED" : waiting && ageS < setup.stale_after_s ? "STARTING" : `STALE: NO DATA FOR ${clock(ageS)}`;
  $("#elapsed").textContent = waiting ? "" : clock(view.row.time_s + 1);
  $("#stage").textContent = [view.row.stage, view.row.task].filter(Boolean).join(" › ");
  $("#database").textContent = view.database?.text ?? "";
  $("#database").className = view.database?.behind ? "behind" : "";

  const alarms = JSON.stringify(view.alarms);
  if ($("#alarms").dataset.shown !== alarms) {
    $("#alarms").dataset.shown = alarms;
    $("#alarms").replaceChildren(...view.alarms.map((alarm) => element("li", alarm.text, alarm.level)));
  }

  const interval = row.workload_low_kcal_h === undefined ? "" : `95 %: ${inUnit(row.workload_low_kcal_h)}–${inUnit(row.workload_high_kcal_h)} · `;
  const source = interval + setup.headline_label + (row.workload_corrected_kcal_h === undefined ? "" : ", response-corrected");
  const doubt = `${Number.isFinite(row.shown_kcal_h) ? "DOUBTFUL" : "NO READING"}: ${flags.join(", ").replaceAll("_", " ")}`;
  tile("workload", inUnit(row.shown_kcal_h), row.doubtful ? doubt : `${source} · ${fixed(row.energy_kcal)} kcal so far`, { doubtful: row.doubtful });
  const [caution, stop] = setup.hr_limits_bpm ?? [];
  tile("heart", fixed(row.hr_live_bpm), caution ? `caution ${fixed(caution)} · stop ${fixed(stop)}` : "no limits: age is not set",
    { warning: on("hr_stop", "no_heartbeat"), caution: on("hr_caution") && !on("hr_stop", "no_heartbeat") });
  const co2Doubt = flags.some((flag) => setup.co2_faults.includes(flag));
  tile("suit", fixed(row.suit_co2_mmhg, 1), `${co2Doubt ? "DOUBTFUL · " : ""}limit ${setup.suit_co2_limit_mmhg} · depth ${fixed(row.depth_m, 1)} m`,
    { warning: on("suit_co2", "co2_clipped"), doubtful: co2Doubt });
  tile("inspired", fixed(row.pico2_mmhg, 1), `end-tidal ${fixed(row.etco2_mmhg, 1)} · stage mean ${fixed(row.pico2_mean_mmhg, 1)}`,
    { warning: on("inspired_co2", "no_breath"), doubtful: flags.includes("breath_rejected") || flags.includes("mouth_clipped") });
  const targeted = row.steady_s !== undefined;
  tile("steady", targeted ? clock(row.steady_s) : "–",
    targeted ? `of ${clock(setup.steady_s)} at ${inUnit(row.target_kcal_h)} ±${fixed(setup.band * 100)} %` : stale ? "" : "no target set",
    { reached: row.steady_s >= setup.steady_s });
  $("#steady progress").value = Math.min(1, row.steady_s / setup.steady_s) || 0;

  const doubted = new Set(flags.flatMap((flag) => setup.doubts[flag] ?? []));
  const marked = (estimate, text) => (doubted.has(estimate) && text !== "–" ? `${text}?` : text);
  const details = [
    ["V̇O₂ L/min", marked("balance", fixed(row.vo2_l_min, 2))], ["V̇CO₂ L/min", marked("co2", fixed(row.vco2_l_min, 2))],
    ["RER", marked("balance", fixed(row.rer, 2))], ["Flow L/min", fixed(row.flow_l_min)],
    ...setup.estimates.map((name) => [name, marked(name, inUnit(row[`${name}_kcal_h`]))]),
  ];
  $("#details").replaceChildren(...details.flatMap(([name, value]) => [element("dt", name), element("dd", value)]));
  $("#log").replaceChildren(...view.log.map(([timeS, text]) => element("li", `${clock(timeS)}  ${text}`)).reverse());
}

async function send(entry, form) {
  try {
    const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
    const response = await fetch("api/entries", { method: "POST", headers, body: JSON.stringify(entry), signal: AbortSignal.timeout(5000) });
    $("#reply").textContent = response.ok ? "" : `Not saved: ${(await response.json()).error}`;
    if (response.ok) form.reset();
  } catch {
    $("#reply").textContent = "Not saved: the monitor does not answer.";
  }
}

for (const form of document.forms) {
  form.onsubmit = (event) => {
    event.preventDefault();
    const { target, value, ...rest } = Object.fromEntries(new FormData(form));
    send({ kind: form.dataset.kind, ...rest, ...(value && { value: Number(value) }), ...(target && { target_kcal_h: target / setup.per_kcal_h }) }, form);
  };
}
for (const button of document.querySelectorAll("[data-end]")) button.onclick = () => send({ kind: button.dataset.end, name: "" }, button.form);
$("#span").onchange = () => (trendDue = true);
new ResizeObserver(() => $("#trend").data && Plotly.Plots.resize($("#trend"))).observe($("#trend-panel"));

// The page's own clock decides staleness, so a dead server or network cannot hide it.
setInterval(() => {
  if (performance.now() - heardMs > SILENCE_MS) connect();
  if (!view) return;
  render();
  if (trendDue) drawTrend($("#trend"), setup, points, view.stages, Number($("#span").value));
  trendDue = false;
}, 500);
connect();
