// The page's feed, and the screen of a run.
import { loudest, showAlarms } from "./alarms.js";
import { $, clock, element, showList, token } from "./common.js";
import { showDay, showInterruption } from "./day.js";
import { send, showEntries } from "./entries.js";
import { attachSoundButton, sound } from "./sound.js";
import { showNumbers } from "./tiles.js";
import { drawTrend } from "./trend.js";

const RECONNECT_MS = 6000;
let setup, view, stream, points = [], heardMs = performance.now(), viewMs = 0, trendDue = false, hushedUntilMs = 0;

function connect() {
  stream?.close();
  heardMs = performance.now();
  stream = new EventSource("api/stream");
  stream.onmessage = (message) => {
    const heard = JSON.parse(message.data);
    heardMs = performance.now();
    showDay(heard.console && (heard.idle || heard.ended), heard.needs_token && !token);
    if (heard.idle) return noticeInterruption();
    view = { alarms: [], past_alarms: [], stages: [], log: [], entries: [], ...heard };
    viewMs = heardMs;
    if (view.setup) begin(view.setup);
    const recentS = (view.row.time_s ?? 0) - setup.recent_s;
    points = points.concat(view.points).filter(([timeS]) => timeS > recentS || timeS % setup.older_every_s === 0);
    trendDue = true;
    render();
  };
}

/** The program was restarted in mid-run. The alarm for a lost feed goes on until somebody has seen that. */
function noticeInterruption() {
  if (view && !view.ended) showInterruption(() => (view = undefined));
}

function begin(newSetup) {
  [setup, points] = [newSetup, []];
  $("#who").textContent = document.title = [setup.subject, setup.suit].filter(Boolean).join(" · ") || "metabolic";
  $("#origin").textContent = setup.origin.toUpperCase();
  $("#origin").hidden = setup.origin === "device";
  $("#workload .unit").textContent = setup.unit;
  $("#inspired").hidden = !setup.channels.includes("mouth_co2");
  $("#oxygen").hidden = !setup.channels.includes("o2");
  $("#planned").replaceChildren(...setup.planned.map((name) => new Option(name)));
  $("[data-kind=flow] input").placeholder = `Flow, ${setup.flow_unit}`;
  $("[data-kind=flow]").hidden = setup.channels.includes("flow");
  $("[data-kind=depth]").hidden = setup.channels.includes("depth");
  $("[name=target]").title = `Target in ${setup.unit}`;
  $("#entries").disabled = $("#end").disabled = view.needs_token && !token;
  $("#reply").textContent = $("#entries").disabled ? "Read-only: entries need the operator's link." : "";
}

function render() {
  const ageS = view.age_s + (performance.now() - viewMs) / 1000;
  const waiting = view.row.time_s === undefined;
  const lost = !view.ended && ageS > setup.stale_after_s;
  const stale = view.ended || waiting || lost;
  document.body.classList.toggle("stale", stale);
  document.body.classList.toggle("quiet", stale && !lost);
  $("#stale span").textContent = view.ended ? "RUN ENDED" : lost ? `STALE: NO DATA FOR ${clock(ageS)}` : "STARTING";
  $("#elapsed").textContent = waiting ? "" : clock(view.row.time_s + 1);
  $("#wall").textContent = new Date().toLocaleTimeString([], { hourCycle: "h23" });
  const stage = view.stages.findLast(({ name }) => name === view.row.stage);
  $("#stage").textContent = [stage?.label ?? view.row.stage, view.row.task].filter(Boolean).join(" › ");
  $("#in-stage").textContent = stage && !stale ? `${clock(Math.max(0, view.row.time_s + 1 - stage.start_s))} in stage` : "";
  $("#database").textContent = view.database?.text ?? "";
  $("#database").className = view.database?.behind ? "behind" : "";

  // A stale page shows no numbers at all: from across a pool, grey still reads as a value.
  showNumbers(setup, stale ? {} : view.row, stale ? [] : view.alarms);
  showAlarms($("#alarms"), view, send, !$("#entries").disabled);
  showEntries(setup, view);
  showList($("#log"), [...view.log].reverse(), ([timeS, text]) => element("li", `${clock(timeS)}  ${text}`));

  if (!lost) hushedUntilMs = 0;
  if (lost) sound(performance.now() > hushedUntilMs && "lost");
  else if (!view.ended) sound(loudest(view));
}

// With the feed lost there may be no server to tell, so this one alarm is silenced on this page alone.
$("#hush").onclick = () => (hushedUntilMs = performance.now() + 1000 * setup.silence_s);
$("#span").onchange = () => (trendDue = true);
attachSoundButton($("#sound"));
new ResizeObserver(() => $("#trend").data && Plotly.Plots.resize($("#trend"))).observe($("#trend-panel"));

// The page's own clock decides staleness, so a dead server or network cannot hide it.
setInterval(() => {
  if (performance.now() - heardMs > RECONNECT_MS) connect();
  if (!view) return;
  render();
  if (trendDue) drawTrend($("#trend"), setup, points, view.stages, Number($("#span").value));
  trendDue = false;
}, 500);
connect();
