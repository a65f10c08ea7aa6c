// A subject's list of structures: which are shown, and which is picked.
import { byId } from "./common.js";

/** Red, green and blue of a CSS colour. A style's computed value would not do: a high-contrast theme replaces it. */
function channelsOf(css) {
  const { fillStyle } = Object.assign(new OffscreenCanvas(1, 1).getContext("2d"), { fillStyle: css });
  return fillStyle.match(/\w\w/g).map((pair) => parseInt(pair, 16));
}

/**
 * Names and colours the scene's parts from the list, so it comes before any drawing. `changed` is called when
 * they must be drawn again, and `go` with an entry whose name was clicked. The scene may be null.
 */
export function makeStructures(scene, changed, go) {
  const entries = [...document.querySelectorAll(".structure")].map((node) => {
    const [button, box] = [node.querySelector(".name"), node.querySelector("input")];
    const part = scene?.parts[node.dataset.part];
    if (part) {
      part.name = button.textContent;
      part.colour = channelsOf(node.style.getPropertyValue("--colour"));
    }
    const text = [...node.querySelectorAll(".name, .badge, b")].map((word) => word.textContent.toLowerCase()).join(" ");
    return { node, button, box, part, row: node.dataset.row, text };
  });
  const drawn = entries.filter(({ part }) => part);
  let picked;

  function update() {
    for (const { part, box } of drawn) part.shown = box.checked;
    if (scene) Object.assign(scene, { picked: picked?.part?.shown ? picked.part : null, named: byId("named").checked });
  }
  function show(wanted) {
    for (const entry of drawn) entry.box.checked = wanted(entry);
    update();
    changed();
  }
  /** Picks the first entry that is `wanted`, or none, and returns it. */
  function pick(wanted) {
    picked = entries.find(wanted);
    for (const entry of entries) {
      entry.button.setAttribute("aria-pressed", entry === picked);
      byId(`details-${entry.row}`).hidden = entry !== picked;
    }
    byId("show-picked").disabled = !picked?.part;
    show((entry) => entry.box.checked || entry === picked);
    if (picked) {
      picked.node.hidden = false;
      picked.node.closest("details")?.setAttribute("open", "");
      // Only the list scrolls, not the page.
      const [own, list] = [picked.node, byId("list")].map((node) => node.getBoundingClientRect());
      if (own.top < list.top || own.top + 60 > list.bottom) byId("list").scrollTop += own.top - list.top;
    }
    return picked;
  }

  for (const entry of entries) {
    entry.button.addEventListener("click", () => go(pick((other) => other === entry && other !== picked)));
  }
  for (const box of [byId("named"), ...drawn.map((entry) => entry.box)]) {
    box.addEventListener("input", () => show((entry) => entry.box.checked));
  }
  byId("show-all").addEventListener("click", () => show((entry) => entry.box.checked || !entry.node.hidden));
  byId("show-none").addEventListener("click", () => show((entry) => entry.box.checked && entry.node.hidden));
  byId("show-picked").addEventListener("click", () => show((entry) => entry === picked));
  byId("find").addEventListener("input", () => {
    const words = byId("find").value.toLowerCase().split(/\s+/);
    for (const { node, text } of entries) node.hidden = !words.every((word) => text.includes(word));
  });
  update();
  return pick;
}
