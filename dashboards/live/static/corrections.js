// The list of entries, and the form that puts one right. It serves a run and a finished session alike.
import { button, clock, element, showList } from "./common.js";

const KINDS = ["stage", "task", "note", "flow", "depth"];

function field(label, name, value = "") {
  const input = Object.assign(element("input"), { name, value, autocomplete: "off" });
  const wrapper = element("label", label);
  wrapper.append(input);
  return wrapper;
}

function formFor(entry, save, close) {
  const form = element("form", "", "fields"), reply = element("p", "", "reply");
  const shown = { time: entry ? clock(entry.time_s) : "", value: entry ? String(entry.kind === "depth" ? entry.text : entry.value) : "" };
  const attempt = (correction) => save({ ...correction, why: form.why.value }).then(close, (error) => (reply.textContent = `Not saved: ${error.message}`));
  const kinds = Object.assign(element("select"), { name: "kind", disabled: Boolean(entry) });
  kinds.append(...(entry ? [entry.kind] : KINDS).map((kind) => new Option(kind)));
  const kind = element("label", "Kind");
  kind.append(kinds);
  form.append(kind, field("Run time, min:s", "time", shown.time), field("Name, text or value", "value", shown.value), field("Why", "why"));
  form.append(element("button", "Save", "main"));
  if (entry) form.append(button("Withdraw", () => attempt({ id: entry.id, withdraw: true })));
  form.append(button("Cancel", close), reply);
  form.onsubmit = (event) => {
    event.preventDefault();
    const changed = Object.keys(shown).filter((name) => !entry || form[name].value !== shown[name]);
    attempt({ ...(entry ? { id: entry.id } : { kind: kinds.value }), ...Object.fromEntries(changed.map((name) => [name, form[name].value])) });
  };
  return form;
}

/** Builds it in `place`. Call the result with the entries whenever they may have changed. */
export function correctionsIn(place, save) {
  const editor = element("div"), list = element("ol");
  const close = () => editor.replaceChildren(button("Add an entry late", () => edit()));
  const edit = (entry) => {
    editor.replaceChildren(formFor(entry, save, close));
    editor.scrollIntoView({ block: "nearest" });
  };
  close();
  place.append(editor, list);
  return (entries) => showList(list, [...entries].reverse(), (entry) => {
    const line = element("li", "", entry.withdrawn ? "withdrawn" : "");
    const words = entry.kind === "checked" ? entry.text : `${entry.kind}: ${entry.text}`;
    line.append(element("span", `${clock(entry.time_s)}  ${words}${entry.corrected && !entry.withdrawn ? " (corrected)" : ""}`));
    line.append(entry.withdrawn ? element("em", "withdrawn") : button("Correct", () => edit(entry)));
    return line;
  });
}
