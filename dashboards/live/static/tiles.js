// The large numbers, and the small ones beside the trend.
import { $, METRES_PER, clock, depthUnit, element, fixed, showList } from "./common.js";

function tile(id, value, note, states = {}) {
  $(`#${id} output`).textContent = value;
  $(`#${id} output`).className = value === "–" ? "absent" : "";
  $(`#${id} p`).textContent = note;
  for (const state of ["warning", "caution", "doubtful", "reached"]) $(`#${id}`).classList.toggle(state, Boolean(states[state]));
}

export function showNumbers(setup, row, alarms) {
  const flags = row.flags?.split(" ") ?? [];
  const inUnit = (kcalH) => fixed((kcalH ?? NaN) * setup.per_kcal_h);
  const on = (...names) => alarms.some((alarm) => names.includes(alarm.name));
  const flagged = (names) => flags.some((flag) => names.includes(flag));
  const causes = (estimate) => flags.filter((flag) => setup.doubts[flag]?.includes(estimate));
  const doubt = (doubtful, note) => (doubtful ? `DOUBTFUL · ${note}` : note);

  const interval = row.workload_low_kcal_h === undefined ? "" : `95 %: ${inUnit(row.workload_low_kcal_h)}–${inUnit(row.workload_high_kcal_h)} · `;
  const corrected = row.workload_corrected_kcal_h === undefined ? "" : ", response-corrected";
  const why = `${Number.isFinite(row.shown_kcal_h) ? "DOUBTFUL" : "NO READING"}: ${setup.meanings[causes(setup.headline)[0]]}`;
  const source = `${interval}${setup.headline_label}${corrected} · ${fixed(row.energy_kcal)} kcal so far`;
  tile("workload", inUnit(row.shown_kcal_h), row.doubtful ? why : source, { doubtful: row.doubtful });

  const [caution, stop] = setup.hr_limits_bpm ?? [];
  const heartDoubt = flagged(setup.heart_faults);
  const heartWarning = on("hr_stop", "hr_low", "no_heartbeat");
  tile("heart", fixed(row.hr_live_bpm), doubt(heartDoubt, caution ? `caution ${fixed(caution)} · stop ${fixed(stop)}` : "no limits: age is not set"),
    { warning: heartWarning, caution: on("hr_caution") && !heartWarning, doubtful: heartDoubt });

  const co2Doubt = flagged(setup.co2_faults);
  const clipped = flags.includes("co2_clipped");
  tile("suit", clipped ? `over ${Math.floor(row.suit_co2_mmhg)}` : fixed(row.suit_co2_mmhg, 1), doubt(co2Doubt, `limit ${setup.suit_co2_limit_mmhg} · depth ${fixed(row.depth_m / METRES_PER[depthUnit()], 1)} ${depthUnit()}`),
    { warning: on("suit_co2", "co2_clipped"), doubtful: co2Doubt && !clipped });

  const o2Doubt = flagged(setup.o2_faults);
  tile("oxygen", fixed(row.o2_percent, 1), doubt(o2Doubt, `${fixed(row.suit_o2_mmhg)} mmHg in the suit`), { warning: on("low_o2", "o2_unplugged"), doubtful: o2Doubt });

  tile("inspired", fixed(row.pico2_mmhg, 1), `mmHg · end-tidal ${fixed(row.etco2_mmhg)} · mean ${fixed(row.pico2_mean_mmhg, 1)}`,
    { warning: on("inspired_co2", "no_breath"), doubtful: flagged(["breath_rejected", ...setup.inspired_faults]) });

  const targeted = row.steady_s !== undefined;
  const aim = targeted ? `of ${clock(setup.steady_s)} at ${inUnit(row.target_kcal_h)} ±${fixed(setup.band * 100)} %` : "no target set";
  tile("steady", targeted ? clock(row.steady_s) : "–", aim, { reached: row.steady_s >= setup.steady_s });
  $("#steady progress").value = Math.min(1, row.steady_s / setup.steady_s) || 0;

  const typed = !setup.channels.includes("flow");
  $("#flow").textContent = `${fixed(row.flow_l_min / setup.l_min_per_flow_unit, 1)} ${setup.flow_unit}: flow ${typed ? "typed, not measured" : "measured"}`;
  $("#flow").className = typed ? "typed" : "";

  const marked = (estimate, text) => (causes(estimate).length && text !== "–" ? `${text}?` : text);
  const [vo2, vco2] = setup.gases.map((column) => row[column]);
  const gasesFrom = setup.headline === "suit_model" ? setup.headline : "balance";
  const o2Known = row.o2_share !== undefined;
  const details = [
    ["V̇O₂, V̇CO₂", `${marked(gasesFrom, fixed(o2Known ? vo2 : NaN, 2))}, ${marked("co2", fixed(vco2, 2))} L/min`],
    ["RER at the outlet", marked("balance", fixed(row.rer, 2))],
    ...setup.estimates
      .filter((name) => name !== setup.headline && row[`${name}_kcal_h`] !== undefined)
      .map((name) => [setup.labels[name], `${marked(name, inUnit(row[`${name}_kcal_h`]))} ${setup.unit}`]),
  ];
  showList($("#details"), details, ([name, value]) => [element("dt", name), element("dd", value)]);
}
