// A reviewer's decisions and comments: kept by the browser, and exported as CSV.
import { byId, element } from "./common.js";

const COLUMNS = ["subject", "structure", "label", "input", "status", "severity", "findings"];
/** What was decided on. */
const resultOf = ({ row: { dataset } }) => [dataset.status, dataset.fingerprint, dataset.findings].join();

/**
 * Gives each entry its `verdict`, and returns a function that changes one. `changed` is called after that, and when
 * another tab does so. A decision on an earlier result is `stale`: it is shown, but decides nothing.
 */
export function keepVerdicts(entries, changed) {
  const byKey = new Map();
  const nameOf = ({ row: { dataset } }) => JSON.stringify([dataset.subject, dataset.structure, dataset.label, dataset.input]);
  const counts = new Map();
  for (const name of entries.map(nameOf)) counts.set(name, (counts.get(name) ?? 0) + 1);
  for (const entry of entries) {
    // All local files share one store. Summaries merged from several folders may name their inputs alike.
    const apart = counts.get(nameOf(entry)) > 1 ? (entry.link?.getAttribute("href") ?? resultOf(entry)) : "";
    entry.key = `segmesh ${location.pathname} ${nameOf(entry)}${apart}`;
    while (byKey.has(entry.key)) entry.key += "+";
    byKey.set(entry.key, entry);
  }
  function stored(use) {
    try {
      return use(localStorage);
    } catch {
      byId("unsaved").hidden = false;
    }
  }
  function load(entry) {
    const { decision = "", comment = "", result } = stored((store) => JSON.parse(store.getItem(entry.key))) ?? {};
    const current = result === resultOf(entry);
    entry.verdict = { decision: current ? decision : "", comment, stale: current ? "" : decision };
  }
  entries.forEach(load);
  addEventListener("storage", ({ key }) => {
    if (!byKey.has(key)) return;
    load(byKey.get(key));
    changed(byKey.get(key));
  });
  return (entry, changes) => {
    const { decision, comment } = (entry.verdict = { ...entry.verdict, ...changes, stale: "" });
    const text = JSON.stringify({ decision, comment, result: resultOf(entry) });
    stored((store) => (decision || comment ? store.setItem(entry.key, text) : store.removeItem(entry.key)));
    changed(entry);
  };
}

/** Text that no spreadsheet takes for a formula, even one that splits cells at semicolons. As in study/table.rs. */
function inert(text) {
  const printable = text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069\ufffe\uffff]/gu, "\ufffd");
  return printable.split(";").map((part) => (/^\s*"*[=+\-@＝＋－＠]/.test(part) ? `'${part}` : part)).join(";");
}

/** Has the browser save a line for each entry, decided or not, in the order of their ranks. */
export function exportVerdicts(entries) {
  const quoted = (text) => (/[",]/.test(text) ? `"${text.replace(/"/g, "$&$&")}"` : text);
  const line = ({ row, verdict }) => {
    const cells = COLUMNS.map((key) => (key === "label" ? String : inert)(row.dataset[key] ?? ""));
    return [...cells, verdict.decision, inert(verdict.comment)].map(quoted);
  };
  const lines = [[...COLUMNS, "decision", "comment"], ...entries.map(line)].map((cells) => `${cells.join(",")}\r\n`);
  // The byte order mark tells a spreadsheet that this is UTF-8.
  const href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv;charset=utf-8" }));
  element("a", { href, download: "review.csv" }).click();
}
