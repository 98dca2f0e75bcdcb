// All the divers at a glance, and the way to each.
import { alarmsOf } from "./alarms.js";
import { $, clock, joined, showList } from "./common.js";
import { page } from "./divers.js";
import { absence, doing, Readings, showReading } from "./readings.js";
import { button, whenTapped } from "./taps.js";

export function showTabs(open) {
  const tabs = [{ name: "All", number: 0 }, ...page.divers.map(({ name, number }) => ({ name, number }))];
  const here = page.opened?.number ?? 0;
  showList(
    $("#divers"),
    tabs.map((tab) => ({ ...tab, isHere: tab.number === here })),
    (tab) => button(tab.name, () => open(page.divers[tab.number - 1]), tab.isHere ? "here" : ""),
  );
}

function showCard(card, diver) {
  const part = (name) => card.querySelector(`.${name}`);
  part("name").textContent = diver.name;
  part("absence").textContent = diver.isLive ? "" : absence(diver);
  part("numbers").hidden = !diver.isLive;
  card.classList.toggle("lost", diver.isLost || diver.isInterrupted);
  part("doing").textContent = "";
  part("own-alarms").textContent = joined(alarmsOf(diver).map((alarm) => alarm.text));
  if (!diver.isLive) {
    return;
  }
  const readings = new Readings(diver);
  part("doing").textContent = joined([doing(diver), readings.depth, clock(readings.row.time_s + 1)]);
  part("unit").textContent = diver.setup.unit;
  for (const name of ["workload", "heart", "suit"]) {
    showReading(part(name), readings[name]);
  }
}

export function showOverview(open) {
  const newCard = (number) =>
    whenTapped($("#card").content.firstElementChild.cloneNode(true), () => open(page.divers[number - 1]));
  showList(
    $("#overview"),
    page.divers.map((diver) => diver.number),
    newCard,
  );
  for (const diver of page.divers) {
    showCard($("#overview").children[diver.number - 1], diver);
  }
}
