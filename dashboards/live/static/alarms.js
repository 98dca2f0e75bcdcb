// The list of alarms, and which of them sounds.
import { button, clock, element, showList } from "./common.js";

export function showAlarms(list, view, send, mayEnter) {
  const item = (alarm) => {
    const past = alarm.active === false;
    const words = element("div");
    words.append(element("strong", alarm.text), element("span", past ? `Came at ${clock(alarm.time_s)}, and has gone` : alarm.advice));
    const row = element("li", "", past ? "past" : alarm.level);
    row.dataset.name = alarm.name;
    row.append(words);
    if (!mayEnter) return row;
    // One button at a time, so that the words keep their room: first silence it, then say that it is mended.
    if (alarm.held && alarm.silenced) row.append(button("Mended", () => send({ kind: "checked", name: alarm.name })));
    else if (alarm.silenced) row.append(element("span", "silenced"));
    else if (alarm.level !== "advisory") row.append(button(past ? "Seen" : "Silence", () => send({ kind: "acknowledge", name: alarm.name })));
    return row;
  };
  const [urgent, advisories] = [true, false].map((wanted) => view.alarms.filter((alarm) => (alarm.level !== "advisory") === wanted));
  showList(list, [...urgent, ...view.past_alarms, ...advisories], item);
}

export const loudest = (view) => view.alarms.find((alarm) => !alarm.silenced && alarm.level !== "advisory")?.level;
