// A result from the program: its finding, its warnings and its tables.
import { element } from "./common.js";

function table({ title, headers, rows, note, text_columns: textColumns }) {
  const grid = element("table"), frame = element("div", "", "scrolls");
  const cells = (tag, texts) => texts.map((text, place) => element(tag, text, textColumns.includes(place) ? "" : "number"));
  if (headers.length) grid.createTHead().insertRow().append(...cells("th", headers));
  const body = grid.createTBody();
  for (const row of rows) body.insertRow().append(...cells("td", row));
  frame.append(grid);
  return [element("h3", title), frame, element("p", note, "note")];
}

export function documentParts(result) {
  const warnings = result.warnings.map((text) => element("p", text, "noticed"));
  return [element("p", result.finding, `finding ${result.tone}`), ...warnings, ...result.listings.flatMap(table)];
}
