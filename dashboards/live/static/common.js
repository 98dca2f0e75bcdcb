// What every screen uses. Everything that a user typed is set as text, never as markup.

export const ABSENT = "–";
export const METRES_PER = { m: 1, ft: 0.3048 };

export const $ = (selector) => document.querySelector(selector);
export const all = (selector) => [...document.querySelectorAll(selector)];
export const fixed = (value, digits = 0) => (Number.isFinite(value) ? value.toFixed(digits) : ABSENT);
export const depthUnit = () => (localStorage.depthUnit === "ft" ? "ft" : "m");
export const joined = (parts, between = " · ") => parts.filter(Boolean).join(between);

export function element(tag, textContent = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent, className });
}

export function holding(tag, children, className = "") {
  const parent = element(tag, "", className);
  parent.append(...children.filter(Boolean));
  return parent;
}

export function clock(seconds) {
  const twoDigits = (number) => String(Math.floor(number)).padStart(2, "0");
  if (seconds < 3600) {
    return `${Math.floor(seconds / 60)}:${twoDigits(seconds % 60)}`;
  }
  return `${Math.floor(seconds / 3600)}:${twoDigits((seconds / 60) % 60)}:${twoDigits(seconds % 60)}`;
}

/** Rebuild a list only when its content has changed, so that a button stays under the finger that is pressing it. */
export function showList(list, items, build) {
  const content = JSON.stringify(items);
  if (list.dataset.shown !== content) {
    list.dataset.shown = content;
    list.replaceChildren(...items.flatMap(build));
  }
}
