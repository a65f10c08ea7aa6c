// Starts the page of an object or of a subject, and ties its lists to the 3D view and the slices.
import { byId } from "./common.js";
import { passKeys } from "./keys.js";
import { loadScene } from "./scene.js";
import { makeSlices } from "./slices.js";
import { makeStructures } from "./structures.js";
import { makeView } from "./view.js";

function startPage(scene) {
  const buttons = [...document.querySelectorAll(".finding")];
  const viewers = [];
  const tell = (what, ...about) => viewers.forEach((viewer) => viewer[what]?.(...about));
  const pickEntry = byId("structures") && makeStructures(scene, () => tell("refresh"), showEntry);

  function press(button) {
    for (const other of buttons) other.setAttribute("aria-pressed", other === button);
    tell("unmark");
  }
  /** Goes to a structure, or back to the whole subject. */
  function showEntry(entry) {
    press(null);
    if (entry?.part) tell("showPart", entry.part);
    else tell("showAll");
  }
  function showFinding(button) {
    const entry = pickEntry?.(({ node }) => node.contains(button));
    const { code, index } = button.dataset;
    if (!index) showEntry(entry);
    press(button);
    if (index) tell("showFinding", { code, index: JSON.parse(index) });
  }
  function pick(part) {
    if (!pickEntry || (part && part === scene.picked)) return;
    pickEntry((entry) => part && entry.part === part);
    press(null);
  }
  /** A link to a row goes to its gravest finding, unless that is only a note. */
  function followLink() {
    const entry = pickEntry?.(({ row }) => location.hash === `#row=${row}`);
    const finding = entry?.node.querySelector(".finding:not(.note)");
    if (finding) showFinding(finding);
    else if (entry) showEntry(entry);
  }

  if (scene) {
    const slices = makeSlices(scene, pick);
    viewers.push(slices, makeView(scene, pick, slices.moveTo));
  }
  for (const button of buttons) {
    button.addEventListener("click", () => {
      showFinding(button);
      byId("stage")?.scrollIntoView({ block: "nearest" });
    });
  }
  addEventListener("hashchange", followLink);
  followLink();
}

passKeys();
document.body.classList.toggle("framed", parent !== window);
try {
  startPage(await loadScene());
} catch (error) {
  const textContent = `The 3D view and the slices could not start; they need a browser from 2023 or later. ${error}`;
  Object.assign(byId("no-view") ?? {}, { hidden: false, textContent });
  throw error;
}
