// What every page uses. Everything that a user typed is set as text, never as markup.

export const $ = (selector) => document.querySelector(selector);
export const fixed = (value, digits = 0) => (Number.isFinite(value) ? value.toFixed(digits) : "–");
export const element = (tag, textContent = "", className = "") => Object.assign(document.createElement(tag), { textContent, className });
export const button = (text, onclick, className = "") => Object.assign(element("button", text, className), { type: "button", onclick });
export const token = new URLSearchParams(location.hash.slice(1)).get("token");

export function clock(seconds) {
  const two = (n) => String(Math.floor(n)).padStart(2, "0");
  if (seconds < 3600) return `${Math.floor(seconds / 60)}:${two(seconds % 60)}`;
  return `${Math.floor(seconds / 3600)}:${two((seconds / 60) % 60)}:${two(seconds % 60)}`;
}

/** Rebuild a list only when its content has changed, so that a button stays under the finger that is pressing it. */
export function showList(list, items, build) {
  const content = JSON.stringify(items);
  if (list.dataset.shown === content) return;
  list.dataset.shown = content;
  list.replaceChildren(...items.flatMap(build));
}

/** The server's answer. A refusal is thrown, with its reason as the message. */
async function ask(path, request, patienceS) {
  const response = await fetch(path, { ...request, signal: AbortSignal.timeout(1000 * patienceS) })
    .catch(() => Promise.reject(new Error("the program does not answer.")));
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

const signed = (type) => ({ "Content-Type": type, ...(token && { Authorization: `Bearer ${token}` }) });
export const get = (path, patienceS = 5) => ask(path, {}, patienceS);
export const post = (path, values, patienceS = 5) => ask(path, { method: "POST", headers: signed("application/json"), body: JSON.stringify(values) }, patienceS);
export const upload = (file) => ask(`api/uploads/${encodeURIComponent(file.name)}`, { method: "POST", headers: signed("application/octet-stream"), body: file }, 120);

export const METRES_PER = { m: 1, ft: 0.3048 };
export const depthUnit = () => (localStorage.depthUnit === "ft" ? "ft" : "m");
