// The 3D view: its controls, legend, scale bar, compass, marker and names.
import { basisOf, bestSide, between, overview } from "./camera.js";
import { LETTERS, byId, clamp, dot, element, fitCanvas, freshPen, onDrag, onWheel, oncePerFrame, plus, remembered } from "./common.js";
import { anchorsOf, drawNames } from "./names.js";
import { makePainter } from "./painter.js";
import { middleOf } from "./scene.js";

const QUARTER = Math.PI / 2;
/** Azimuth and elevation, in quarter turns. */
const SIDES = { Anterior: [0, 0], Posterior: [2, 0], Left: [1, 0], Right: [-1, 0], Superior: [0, 1], Inferior: [0, -1] };
const RADIANS_PER_PIXEL = 0.008;
const FLIGHT_MS = 450;
/** Names are written once the view has been still for this long. */
const REST_MS = 120;
/** A pointer that moved further than this many pixels dragged, and did not click. */
const CLICK_PIXELS = 4;

const shortNumber = (value) => String(Number(value.toPrecision(3))).replace("-", "−");

function drawLegend({ title, range: [low, high], table }) {
  byId("legend").hidden = byId("grey").hidden = false;
  byId("legend").firstChild.textContent = title;
  const pixels = new Uint8ClampedArray(table.flatMap((colour) => [...colour, 255]));
  byId("ramp").width = table.length;
  byId("ramp").getContext("2d").putImageData(new ImageData(pixels, table.length), 0, 0);
  byId("ticks").replaceChildren(...[low, (low + high) / 2, high].map((value) => element("span", {}, shortNumber(value))));
}

function drawScale(mmPerPixel) {
  const least = 60 * mmPerPixel;
  const mm = [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(least))).find((round) => round >= least);
  byId("scale").firstChild.textContent = `${shortNumber(mm)} mm`;
  byId("scale").lastChild.style.width = `${mm / mmPerPixel}px`;
}

function drawCompass([right, up]) {
  const pen = freshPen(byId("compass"));
  pen.translate(42, 42);
  pen.strokeStyle = "#aab2bd";
  pen.fillStyle = "#1d2530";
  const arms = LETTERS.map((_, axis) => [right[axis], -up[axis]]);
  LETTERS.forEach((letters, axis) => {
    const [x, y] = arms[axis];
    const covers = ([u, v]) => Math.hypot(u, v) > Math.hypot(x, y) && [1, -1].some((end) => Math.hypot(end * u - x, end * v - y) < 0.35);
    if (Math.hypot(x, y) < 0.3 || arms.some(covers)) return;
    pen.stroke(new Path2D(`M${-24 * x} ${-24 * y}L${24 * x} ${24 * y}`));
    [-33, 33].forEach((length, end) => pen.fillText(letters[end], length * x, length * y));
  });
}

function showNoView(message) {
  Object.assign(byId("no-view"), { hidden: false, textContent: message });
}

/** A click calls `pick` with the structure there, if any, and `pointAt` with the place's indices. */
export function makeView(scene, pick, pointAt) {
  const [canvas, cut, marker, labels] = ["view", "cut", "marker", "labels"].map(byId);
  const painter = makePainter(canvas, scene);
  if (!painter) {
    showNoView("This browser has no WebGL 2, so there is no 3D view. The slices and the rest of the page work without it.");
    cut.parentElement.hidden = byId("tall").parentElement.hidden = true;
    return {};
  }
  byId("no-view").hidden = true;
  canvas.addEventListener("webglcontextlost", () => showNoView("The browser stopped the 3D view. Reload the page."));

  const framing = (parts, { azimuth, elevation }) => overview(parts, { azimuth, elevation }, canvas.clientWidth / canvas.clientHeight);
  function whole([azimuth, elevation]) {
    const shown = scene.picked ? [scene.picked] : scene.parts.filter((part) => part.shown);
    return framing(shown.length ? shown : scene.parts, { azimuth: azimuth * QUARTER, elevation: elevation * QUARTER });
  }
  const diagonalOf = ({ low, high }) => Math.hypot(...scene.spacing.map((mm, a) => mm * (high[a] - low[a] + 1)));
  const diagonal = diagonalOf(scene.box);
  const voxel = Math.max(...scene.spacing);
  // A stack of a few slices shows little from the front, so it is seen from higher up.
  const tallness = (elevation) => overview(scene.parts, { azimuth: 0, elevation }, Infinity).reach;
  const home = tallness(0) < 0.6 * tallness(QUARTER) ? [0, 0.55] : SIDES.Anterior;
  let camera = whole(home);
  let [flight, marked, shot, resting] = [null, null, null, 0];
  const survey = remembered((seen) => painter.survey(seen, ...seen.size));

  function nameParts() {
    const [width, height] = shot.size;
    const anchors = anchorsOf(scene, survey(shot).owners, width);
    const boxOf = ({ offsetLeft: x, offsetTop: y, offsetWidth, offsetHeight }) => new DOMRect(x, y, offsetWidth, offsetHeight);
    const taken = [byId("compass"), byId("scale"), marker].map(boxOf);
    drawNames(freshPen(labels), anchors, ({ x, y }) => ({ x, y: height - y }), taken, ["#1d2530", "#fffc"]);
    canvas.setAttribute("aria-busy", false);
  }
  /** The part under the pointer, and the place on it. */
  function under({ offsetX, offsetY }) {
    const { size: [width, height], basis, target, reach } = shot;
    const at = Math.floor(clamp(height - offsetY, 0, height - 1)) * width + Math.floor(clamp(offsetX, 0, width - 1));
    const { owners, nearness } = survey(shot);
    const offsets = [((2 * offsetX) / width - 1) * reach[0], (1 - (2 * offsetY) / height) * reach[1], nearness(at)];
    return { part: scene.parts[owners[at] - 1], place: basis.reduce((sum, axis, i) => plus(sum, axis, offsets[i]), target) };
  }

  const redraw = oncePerFrame(() => {
    if (flight) {
      const time = Math.min((performance.now() - flight.start) / FLIGHT_MS, 1);
      camera = between(flight.from, flight.to, time * time * (3 - 2 * time));
      if (time < 1) redraw();
      else flight = null;
    }
    canvas.setAttribute("aria-busy", Boolean(flight) || scene.named);
    const [width, height] = fitCanvas(canvas);
    const [basis, { target, reach }] = [basisOf(camera), camera];
    const mmPerPixel = (2 * reach) / height;
    const depth = diagonal + Math.hypot(...target);
    shot = { size: [width, height], basis, target, reach: [(reach * width) / height, reach, depth], cut: cut.checked };
    painter.draw(shot);
    freshPen(labels);
    clearTimeout(resting);
    if (scene.named && !flight) resting = setTimeout(nameParts, REST_MS);
    drawScale(mmPerPixel);
    drawCompass(basis);
    marker.hidden = !marked;
    if (marked) {
      const [x, y] = basis.map((axis) => dot(axis, plus(marked, target, -1)) / mmPerPixel);
      Object.assign(marker.style, { left: `${width / 2 + x}px`, top: `${height / 2 - y}px` });
    }
  });
  function flyTo(to) {
    const still = matchMedia("(prefers-reduced-motion: reduce)").matches;
    flight = { from: camera, to, start: still ? -Infinity : performance.now() };
    canvas.setAttribute("aria-busy", true);
    redraw();
  }
  function change(changes) {
    [camera, flight] = [{ ...camera, ...changes }, null];
    redraw();
  }
  const zoom = (factor) => change({ reach: clamp(camera.reach / factor, voxel / 2, 4 * diagonal) });
  function drag(x, y, pans) {
    const [[right, up], mmPerPixel] = [basisOf(camera), (2 * camera.reach) / canvas.clientHeight];
    const elevation = clamp(camera.elevation + y * RADIANS_PER_PIXEL, -QUARTER, QUARTER);
    if (pans) change({ target: plus(plus(camera.target, right, -x * mmPerPixel), up, y * mmPerPixel) });
    else change({ azimuth: camera.azimuth - x * RADIANS_PER_PIXEL, elevation });
  }

  let travelled = 0;
  canvas.addEventListener("pointerdown", () => (travelled = 0));
  onDrag(canvas, (x, y, event, pinch) => {
    travelled += Math.hypot(x, y);
    if (pinch) zoom(pinch);
    drag(x, y, pinch || event.shiftKey || event.buttons > 1);
  });
  canvas.addEventListener("click", (event) => {
    if (travelled > CLICK_PIXELS) return;
    const { part, place } = under(event);
    pick(part);
    if (part) pointAt(scene.toIndex(place));
  });
  canvas.addEventListener("mousemove", (event) => {
    if (scene.parts[0].name && shot && !flight && !event.buttons) canvas.title = under(event).part?.name ?? "";
  });
  onWheel(canvas, zoom);
  canvas.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: [-20, 0], ArrowRight: [20, 0], ArrowUp: [0, -20], ArrowDown: [0, 20] }[event.key];
    const factor = { "+": 1.25, "=": 1.25, "-": 0.8 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(step || factor)) return;
    event.preventDefault();
    if (step) drag(...step, event.shiftKey);
    else zoom(factor);
  });
  function showAll() {
    cut.checked = false;
    flyTo(whole(home));
  }
  canvas.addEventListener("dblclick", () => {
    pick();
    showAll();
  });
  cut.addEventListener("change", redraw);
  new ResizeObserver(redraw).observe(canvas);
  for (const [title, side] of Object.entries(SIDES)) {
    byId("sides").append(element("button", { title, ariaLabel: title, onclick: () => flyTo(whole(side)) }, title[0]));
  }
  const [{ quantities }] = scene.parts;
  const buttons = quantities.map((quantity) =>
    element("button", { title: quantity.title, onclick: () => colourBy(quantity) }, quantity.name),
  );
  function colourBy(quantity) {
    buttons.forEach((button, i) => button.setAttribute("aria-pressed", quantities[i] === quantity));
    painter.colourBy(quantity);
    drawLegend(quantity);
    redraw();
  }
  byId("quantities").append(...buttons);
  quantities.filter((quantity) => quantity.first).forEach(colourBy);

  return {
    showAll,
    refresh: redraw,
    unmark() {
      marked = null;
      redraw();
    },
    showPart(part) {
      cut.checked = false;
      const { reach, ...rest } = framing([part], flight?.to ?? camera);
      // With room for its neighbours.
      flyTo({ ...rest, reach: Math.max(1.4 * reach, 10 * voxel) });
    },
    showFinding({ code, index }) {
      marked = scene.toWorld(index);
      // A finding of an empty structure has no part of its own to be seen past.
      const part = scene.parts[0].name ? scene.picked : scene.parts[0];
      const side = part && bestSide(part, scene.toWorld(middleOf(part.box)), voxel, marked);
      cut.checked = Boolean(side?.hidden) || code === "cavity";
      // Among several structures it leaves room for the neighbours.
      const reach = Math.min(diagonalOf((part ?? scene).box) / (part?.name ? 2 : 4), 50 * voxel);
      flyTo({ ...camera, ...side?.angles, target: marked, reach });
    },
  };
}
