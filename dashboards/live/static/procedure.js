// A calibration or a rig check as it goes: what to do now, the trace, and the verdict.
import { $, clock, element, showList } from "./common.js";
import { documentParts } from "./document.js";
import { sound } from "./sound.js";

const GASES = [["O₂", "#56b4e9"], ["CO₂", "#e69f00"]];
let drawn, instruction;

function drawTrace(trace, totalS) {
  const gases = GASES.map(([name, color], place) => ({ name, color, volts: trace.map((point) => point[place + 1]) })).filter(({ volts }) => volts.some(Number.isFinite));
  const axis = { gridcolor: "#2a3442", zeroline: false, automargin: true };
  const layout = {
    paper_bgcolor: "transparent", plot_bgcolor: "transparent", font: { color: "#a3afbf" }, showlegend: false, margin: { l: 60, r: 10, t: 8, b: 36 },
    grid: { rows: gases.length || 1, columns: 1 }, xaxis: { ...axis, title: { text: "minutes" }, range: [0, totalS / 60] },
  };
  const lines = gases.map(({ name, color, volts }, place) => {
    const suffix = place ? place + 1 : "";
    layout[`yaxis${suffix}`] = { ...axis, title: { text: `${name}, V` }, tickformat: ".3f" };
    return { x: trace.map(([timeS]) => timeS / 60), y: volts, yaxis: `y${suffix}`, mode: "lines", line: { color } };
  });
  Plotly.react($("#trace"), lines, layout, { staticPlot: true, responsive: true });
}

export function showProcedure({ procedure, usual_injection: usualInjection }, afterSession) {
  $("#rig").inject.defaultValue = usualInjection;
  $("#bypass h2").textContent = afterSession ? `Bypass calibration after ${afterSession}` : "Bypass calibration";
  $("#procedures").hidden = Boolean(procedure?.running);
  $("#procedure").hidden = !procedure;
  if (!procedure) return;
  const { title, session, running, progress, trace, problem, verdict } = procedure;
  $("#procedure h2").textContent = session ? `${title} after ${session}` : title;
  $("#progress").hidden = !running;
  $("#progress strong").textContent = progress?.now ?? "Starting";
  $("#progress span").textContent = progress ? [`${clock(progress.total_s - progress.done_s)} left`, progress.coming, progress.fault].filter(Boolean).join(" · ") : "";
  $("#progress progress").value = progress ? progress.done_s / progress.total_s : 0;
  if (running && instruction && progress?.now !== instruction) sound("caution");
  instruction = running && progress?.now;
  showList($("#verdict"), [verdict ?? problem], (result) => (verdict ? documentParts(result) : result ? element("p", result, "finding fail") : []));
  const look = JSON.stringify([title, progress?.done_s, running, $("#trace").clientWidth]);
  if (progress && look !== drawn && $("#trace").clientWidth) drawTrace(trace, progress.total_s);
  drawn = look;
}
