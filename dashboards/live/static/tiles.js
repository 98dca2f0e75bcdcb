// One diver's run: the large numbers, the trend, and the small print beside it.
import { $, ABSENT, clock, element, fixed, joined, showList } from "./common.js";
import { absence, doing, Readings, showReading } from "./readings.js";
import { drawTrend } from "./trend.js";

const TILES = ["workload", "heart", "suit", "oxygen", "inspired", "steady"];
const MOSTLY_MEASURED = 0.5;
let drawn;

function showHeader(diver) {
  const { setup, view, stage } = diver;
  const nowS = view.row.time_s + 1;
  $("#who").textContent = joined([setup.subject, setup.suit]) || "metabolic";
  $("#elapsed").textContent = Number.isFinite(nowS) ? clock(nowS) : "";
  $("#stage").textContent = doing(diver);
  $("#in-stage").textContent = stage && diver.isLive ? `${clock(Math.max(0, nowS - stage.start_s))} in stage` : "";
  $("#database").textContent = view.database?.text ?? "";
  $("#database").classList.toggle("behind", Boolean(view.database?.behind));
}

function marked(readings, estimate, text) {
  return readings.doubtAbout(estimate) && text !== ABSENT ? `${text}?` : text;
}

function gasLines(readings) {
  const { row, setup } = readings;
  const [vo2, vco2] = setup.gases.map((column) => row[column]);
  const isModelled = setup.headline === "suit_model";
  const from = isModelled ? setup.headline : "balance";
  const isAssumed = isModelled ? row.vo2_measured_share < MOSTLY_MEASURED : row.o2_share === undefined;
  const lines = [
    ["V̇CO₂", `${marked(readings, "co2", fixed(vco2, 2))} L/min`],
    ["V̇O₂", isAssumed ? "assumed, not measured" : `${marked(readings, from, fixed(vo2, 2))} L/min`],
    ["RER", isAssumed ? "assumed" : marked(readings, from, fixed(isModelled ? row.suit_rer : row.rer, 2))],
  ];
  return setup.free_gas ? [...lines, ["Free gas", setup.free_gas]] : lines;
}

function otherEstimates(readings) {
  const { row, setup } = readings;
  const others = setup.estimates.filter((name) => name !== setup.headline && `${name}_kcal_h` in row);
  const shown = (name) => marked(readings, name, readings.inUnit(row[`${name}_kcal_h`]));
  return others.map((name) => [setup.labels[name], `${shown(name)} ${setup.unit}`]);
}

function showFacts(diver, readings) {
  const isTyped = !diver.setup.channels.includes("flow");
  const how = isTyped ? "typed, not measured" : "measured";
  $("#flow").textContent = `${fixed(readings.flow, 1)} ${diver.setup.flow_unit}: flow ${how}`;
  $("#flow").className = isTyped ? "typed" : "";
  const lines = $("#more").open ? [...gasLines(readings), ...otherEstimates(readings)] : [];
  showList($("#details"), lines, ([name, value]) => [element("dt", name), element("dd", value)]);
  const log = diver.view.log.map(([timeS, text]) => `${clock(timeS)}  ${diver.about(text)}`);
  showList($("#log"), log.reverse(), (line) => element("li", line));
}

export function showTiles(diver) {
  const readings = new Readings(diver);
  const { setup } = diver;
  showHeader(diver);
  $("#stale span").textContent = absence(diver);
  $("#workload .unit").textContent = setup.unit;
  $("#inspired").hidden = !setup.channels.includes("mouth_co2");
  $("#oxygen").hidden = !setup.channels.includes("o2");
  for (const name of TILES) {
    showReading($(`#${name}`), readings[name]);
  }
  $("#steady progress").value = Math.min(1, readings.row.steady_s / setup.steady_s) || 0;
  showFacts(diver, readings);
}

export function showTrend(diver) {
  const wanted = `${diver.number} ${$("#span").value}`;
  if (diver.trendDue || wanted !== drawn) {
    drawTrend($("#trend"), diver.setup, diver.points, diver.view.stages, Number($("#span").value));
  }
  diver.trendDue = false;
  drawn = wanted;
}

function resizeTrend() {
  if ($("#trend").data && $("#trend").clientWidth) {
    Plotly.Plots.resize($("#trend"));
  }
}

new ResizeObserver(resizeTrend).observe($("#trend-panel"));
