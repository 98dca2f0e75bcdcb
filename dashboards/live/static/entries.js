// The operator's entries during a run.
import { $, METRES_PER, depthUnit, fixed, post } from "./common.js";
import { correctionsIn } from "./corrections.js";

const LARGE_FLOW_SHARE = 0.25, LARGE_DEPTH_M = 3, NEXT_PAUSE_MS = 1500;
let setup, view, nextPressedMs = -Infinity;

async function tell(path, values, form) {
  try {
    await post(path, values);
    $("#reply").textContent = "";
    form?.querySelectorAll("input").forEach((input) => (input.value = ""));
  } catch (error) {
    $("#reply").textContent = `Not saved: ${error.message}`;
  }
}

export const send = (entry, form) => tell("api/entries", entry, form);

/** Not the browser's own box, which would stop the numbers and the sounds. */
function confirmFirst(question, answer, action) {
  $("#question p").textContent = question;
  $("#yes").textContent = answer;
  $("#question").hidden = false;
  $("#no").onclick = () => ($("#question").hidden = true);
  $("#yes").onclick = () => {
    $("#question").hidden = true;
    action();
  };
}

function largeChange({ kind, value, unit }) {
  if (kind === "flow") {
    const now = view.row.flow_l_min / setup.l_min_per_flow_unit;
    return Math.abs(value - now) > LARGE_FLOW_SHARE * now && `Change the flow from ${fixed(now, 1)} to ${value} ${setup.flow_unit}?`;
  }
  const depthM = value * METRES_PER[unit];
  const large = kind === "depth" && depthM <= setup.max_depth_m && Math.abs(depthM - view.row.depth_m) > LARGE_DEPTH_M;
  return large && `Change the depth from ${fixed(view.row.depth_m / METRES_PER[unit], 1)} to ${value} ${unit}?`;
}

const showCorrections = correctionsIn($("#corrections .corrections"), (correction) => post("api/corrections", correction));

export function showEntries(newSetup, newView) {
  [setup, view] = [newSetup, newView];
  $("#next").textContent = view.next_stage ? `Next stage: ${view.next_stage}` : "No more planned stages";
  $("#next").disabled = !view.next_stage || performance.now() - nextPressedMs < NEXT_PAUSE_MS;
  $("#end").hidden = view.ended;
  $("[data-kind=depth] select").value = depthUnit();
  showCorrections([...(view.facts ?? []), ...view.entries]);
}

for (const form of $("#entries").querySelectorAll("form")) {
  form.onsubmit = (event) => {
    event.preventDefault();
    const { target, value, ...rest } = Object.fromEntries(new FormData(form));
    const entry = { kind: form.dataset.kind, ...rest, ...(value && { value: Number(value) }), ...(target && { target_kcal_h: target / setup.per_kcal_h }) };
    const question = largeChange(entry);
    if (question) confirmFirst(question, "Change it", () => send(entry, form));
    else send(entry, form);
  };
}
for (const end of document.querySelectorAll("[data-end]")) end.onclick = () => send({ kind: end.dataset.end, name: "" }, end.form);
$("#next").onclick = () => {
  nextPressedMs = performance.now(); // a wet finger taps twice
  $("#next").disabled = true;
  send({ kind: "stage", name: view.next_stage });
};
$("[data-kind=depth] select").onchange = (event) => (localStorage.depthUnit = event.target.value);
$("#end").onclick = () => confirmFirst("End the run? Recording and alarms will stop.", "End the run", () => tell("api/end", { confirmed: true }));
$("#correct").onclick = () => ($("#corrections").hidden = !$("#corrections").hidden);
$("#corrections-done").onclick = () => ($("#corrections").hidden = true);
