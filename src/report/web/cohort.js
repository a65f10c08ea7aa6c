// Starts the cohort's page, and takes a reviewer through its rows.
import { byId, element } from "./common.js";
import { onPassedKeys, onReviewKeys } from "./keys.js";
import { makeTable, readTable } from "./table.js";
import { exportVerdicts, keepVerdicts } from "./verdicts.js";

const DECIDED = { accept: "accepted", reject: "rejected" };
const [review, preview, comment] = ["review", "preview", "comment"].map(byId);
const all = readTable();
/** The entries in their shown order, and the one under review. */
let [order, current] = [[], undefined];

function showVerdict({ row, verdict }) {
  const { decision, stale } = verdict;
  row.querySelector(".verdict").replaceChildren(
    decision && element("span", { className: `badge ${decision}` }, DECIDED[decision]),
    stale && element("small", {}, `Changed since it was ${DECIDED[stale]}`),
    verdict.comment && element("p", {}, verdict.comment),
  );
}

function showControls() {
  const place = order.indexOf(current);
  byId("position").textContent = current ? `${place + 1} of ${order.length}` : "";
  byId("back").disabled = place <= 0;
  byId("next").disabled = place + 1 >= order.length;
  for (const id of ["accept", "reject", "comment"]) byId(id).disabled = !current;
  for (const id of ["accept", "reject"]) byId(id).setAttribute("aria-pressed", current?.verdict.decision === id);
  comment.value = current?.verdict.comment ?? "";
  const counts = ["accept", "reject", ""].map((decision) => all.filter(({ verdict }) => verdict.decision === decision).length);
  byId("progress").textContent = `${counts[0]} accepted, ${counts[1]} rejected, ${counts[2]} undecided`;
}

/** Shows the current row's own page under the controls, if that is asked for. It is never loaded otherwise. */
function showPreview() {
  const [frame, href] = [preview.querySelector("iframe"), current?.link?.href];
  if (preview.hidden || !href) preview.replaceChildren(element("p", { className: "faint" }, "This row has no page."));
  // A subject's page stays open from one of its rows to the next.
  else if (frame?.src.split("#")[0] === href.split("#")[0]) frame.contentWindow.location.replace(href);
  else preview.replaceChildren(element("iframe", { src: href, title: "The row's page" }));
}

/** A reason that opens into a list, as one paragraph. */
function unfolded(reason) {
  if (!reason.matches("details")) return reason;
  const [{ className, childNodes }, ...lines] = reason.children;
  return element("p", {}, element("b", { className }, ...childNodes), lines.map((line) => line.textContent).join(" "));
}

function select(entry) {
  current?.row.removeAttribute("aria-current");
  current = entry;
  current?.row.setAttribute("aria-current", true);
  const copies = (selector) => [...(current?.row.querySelector(selector).cloneNode(true).childNodes ?? [])];
  const { subject, structure, label } = current?.row.dataset ?? {};
  const input = current?.row.querySelector(".input").textContent ?? "No row passes the filters";
  byId("who").textContent = [subject ?? input, structure ?? (label && `label ${label}`)].filter(Boolean).join(" · ");
  byId("picture").replaceChildren(...copies(".picture"));
  byId("reasons").replaceChildren(...copies(".why").map(unfolded));
  byId("about").scrollTop = 0;
  showControls();
  showPreview();
  history.replaceState(current?.key, "");
}

const save = keepVerdicts(all, (entry) => {
  showVerdict(entry);
  showControls();
});
all.filter(({ verdict }) => verdict.decision || verdict.comment || verdict.stale).forEach(showVerdict);
review.hidden = false;
const reveal = makeTable(all, (matches, changed) => {
  order = matches;
  // After a reload, or on the way back from a row's page, the review goes on where it was.
  select((!changed && order.find(({ key }) => key === history.state)) || order[0]);
});

function scrollToCurrent() {
  if (!current || !preview.hidden) return;
  current.row.style.scrollMarginTop = `${review.offsetHeight}px`;
  current.row.scrollIntoView({ block: "nearest" });
}

for (const [id, step] of [["next", 1], ["back", -1]]) {
  byId(id).addEventListener("click", () => {
    const place = order.indexOf(current) + step;
    reveal(place);
    select(order[place]);
    scrollToCurrent();
  });
}
for (const id of ["accept", "reject"]) {
  byId(id).addEventListener("click", () => save(current, { decision: current.verdict.decision === id ? "" : id }));
}
comment.addEventListener("input", () => save(current, { comment: comment.value }));
comment.addEventListener("keydown", ({ key, isComposing }) => {
  if (!isComposing && (key === "Enter" || key === "Escape")) comment.blur();
});
byId("open").addEventListener("click", () => {
  preview.hidden = !preview.hidden;
  byId("open").setAttribute("aria-pressed", !preview.hidden);
  showPreview();
  scrollToCurrent();
});
byId("export").addEventListener("click", () => exportVerdicts(all));
byId("subjects").addEventListener("click", ({ target }) => {
  const entry = order.find(({ row }) => row.contains(target));
  if (entry && entry !== current) select(entry);
});
const act = (id) => (id === "comment" ? comment.focus() : byId(id).click());
onReviewKeys(act);
onPassedKeys(() => preview.querySelector("iframe"), act);
