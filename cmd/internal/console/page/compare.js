// @ts-check
// Shows how two messages differ. Their text only ever becomes text nodes.
import { element } from "./view.js";

/** @typedef {{topic: string, good: string, mine: string}} Difference */

/** @type {(title: string, differences: Difference[]) => HTMLElement[]} */
function tableView(title, differences) {
  if (!differences.length) return [];
  /** @type {(scope: string, text: string) => HTMLElement} */
  const heading = (scope, text) => Object.assign(element("th", "", text), { scope });
  const head = element("tr", "", ...["What", "The one that works", "Yours"].map((text) => heading("col", text)));
  const rows = differences.map(({ topic, good, mine }) =>
    element("tr", "", heading("row", topic), element("td", "", good), element("td", "", mine)));
  return [element("h3", "", title), element("table", "card differences", element("thead", "", head), element("tbody", "", ...rows))];
}

/** @type {(comparison: {differences: Difference[], harmless: Difference[], notes: string[]}) => HTMLElement[]} */
export function comparisonView({ differences, harmless, notes }) {
  const count = differences.length;
  const headline = count
    ? element("p", "notice refused", `${count} ${count === 1 ? "difference" : "differences"} could matter to a server.`)
    : element("p", "notice allowed", "No difference was found that is likely to matter to a server.");
  return [
    headline,
    ...tableView("The likeliest cause first", differences),
    ...tableView("These may differ between two senders", harmless),
    ...notes.map((note) => element("p", "hint", note)),
  ];
}
