// Filters, sorts and pages the cohort's table. Only the rows on show are in the document.

const [table, kind, search, count, more] = ["subjects", "kind", "search", "count", "more"].map((id) =>
  document.getElementById(id),
);
const body = table.tBodies[0];
const rows = [...body.rows].map((row, rank) => ({ row, rank, text: row.textContent.toLowerCase() }));
const pageSize = rows.filter(({ row }) => !row.hidden).length;
let limit = pageSize;

function show() {
  const words = search.value.toLowerCase().split(/\s+/);
  const wanted = ({ row, text }) =>
    (!kind.value || row.dataset.kinds.split(" ").includes(kind.value)) && words.every((word) => text.includes(word));
  const matches = rows.filter(wanted);
  const shown = document.createDocumentFragment();
  for (const { row } of matches.slice(0, limit)) {
    row.hidden = false;
    shown.append(row);
  }
  body.replaceChildren(shown);
  count.textContent = `${Math.min(limit, matches.length)} of ${matches.length} shown`;
  more.hidden = matches.length <= limit;
}

function sortBy(header) {
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const numeric = header.classList.contains("number");
  const compare = numeric ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
  for (const entry of rows) {
    const cell = entry.row.cells[header.cellIndex];
    entry.key = numeric ? cell.dataset.value : cell.textContent;
  }
  // Cells without a value go last either way.
  rows.sort((a, b) => !a.key - !b.key || sign * compare(a.key, b.key) || a.rank - b.rank);
  show();
}

for (const header of table.tHead.rows[0].cells) header.addEventListener("click", () => sortBy(header));
for (const filter of [kind, search]) {
  filter.addEventListener("input", () => {
    limit = pageSize;
    show();
  });
}
more.addEventListener("click", () => {
  limit += 5 * pageSize;
  show();
});
show();
