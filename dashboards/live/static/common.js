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
export async function post(path, values) {
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  const request = { method: "POST", headers, body: JSON.stringify(values), signal: AbortSignal.timeout(5000) };
  const response = await fetch(path, request).catch(() => Promise.reject(new Error("the program does not answer.")));
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}
