// Filters, sorts and pages the cohort's table. Only the rows on show are in the document.
import { byId } from "./common.js";

/** An entry for each row, in the order of their ranks. */
export function readTable() {
  const entryOf = (row, rank) => ({ row, rank, link: row.querySelector("a"), text: row.textContent.toLowerCase() });
  return [...byId("subjects").tBodies[0].rows].map(entryOf);
}

/**
 * Calls `listed` with the entries that pass the filters, in their order, and whether the user changed either.
 * Returns a function that makes sure that the one at a place among those is on show.
 */
export function makeTable(entries, listed) {
  const [table, kind, decided, search, count, more] = ["subjects", "kind", "decided", "search", "count", "more"].map(byId);
  const sorted = [...entries];
  const pageSize = entries.filter(({ row }) => !row.hidden).length;
  let [limit, matches] = [pageSize, []];

  function show() {
    const shown = document.createDocumentFragment();
    for (const { row } of matches.slice(0, limit)) {
      row.hidden = false;
      shown.append(row);
    }
    table.tBodies[0].replaceChildren(shown);
    count.textContent = `${Math.min(limit, matches.length)} of ${matches.length} shown`;
    more.hidden = matches.length <= limit;
  }

  function filter(changed) {
    const words = search.value.toLowerCase().split(/\s+/);
    const wanted = ({ row, text, verdict }) =>
      (!kind.value || row.dataset.kinds?.split(" ").includes(kind.value)) &&
      (!decided.value || decided.value === (verdict.decision || "none")) &&
      words.every((word) => text.includes(word) || verdict.comment.toLowerCase().includes(word));
    matches = sorted.filter(wanted);
    show();
    listed(matches, changed);
  }

  function sortBy(header) {
    const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const numeric = header.classList.contains("number");
    const compare = numeric ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
    for (const entry of sorted) {
      const cell = entry.row.cells[header.cellIndex];
      entry.value = numeric ? cell.dataset.value : cell.textContent.trim();
    }
    // Cells without a value go last either way.
    sorted.sort((a, b) => !a.value - !b.value || sign * compare(a.value, b.value) || a.rank - b.rank);
    filter(true);
  }

  for (const header of table.querySelectorAll("th:has(button)")) header.addEventListener("click", () => sortBy(header));
  for (const control of [kind, decided, search]) {
    control.addEventListener("input", () => {
      limit = pageSize;
      filter(true);
    });
  }
  more.addEventListener("click", () => {
    limit += 5 * pageSize;
    show();
  });
  // The browser may fill the controls in again after a reload, or on the way back from another page.
  addEventListener("pageshow", ({ persisted }) => persisted || filter(false));
  filter(false);
  return (place) => {
    if (place < limit) return;
    limit = place + pageSize;
    show();
  };
}
