// The 3D view: its controls, legend, scale bar, compass and marker.
import { basisOf, bestSide, between, overview } from "./camera.js";
import { LETTERS, byId, clamp, dot, element, fitCanvas, freshPen, onWheel, oncePerFrame, plus } from "./common.js";
import { makePainter } from "./painter.js";

const QUARTER = Math.PI / 2;
/** Azimuth and elevation, in quarter turns. */
const SIDES = { Anterior: [0, 0], Posterior: [2, 0], Left: [1, 0], Right: [-1, 0], Superior: [0, 1], Inferior: [0, -1] };
const RADIANS_PER_PIXEL = 0.008;
const FLIGHT_MS = 450;

const shortNumber = (value) => String(Number(value.toPrecision(3))).replace("-", "−");

function drawLegend({ title, range: [low, high], table }) {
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
  LETTERS.forEach((letters, axis) => {
    const [x, y] = [right[axis], -up[axis]];
    if (Math.hypot(x, y) < 0.3) return;
    pen.stroke(new Path2D(`M${-24 * x} ${-24 * y}L${24 * x} ${24 * y}`));
    [-33, 33].forEach((length, end) => pen.fillText(letters[end], length * x, length * y));
  });
}

/** Calls `drag` with a move in pixels and whether it pans, and `zoom` with the factor of a pinch. */
function onPointers(canvas, drag, zoom) {
  const pointers = new Map();
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, event);
  });
  canvas.addEventListener("pointermove", (event) => {
    const before = pointers.get(event.pointerId);
    if (!before) return;
    pointers.set(event.pointerId, event);
    const other = [...pointers.values()].find((pointer) => pointer !== event);
    const apart = ({ x, y }) => Math.max(1, Math.hypot(x - other.x, y - other.y));
    if (other) zoom(apart(event) / apart(before));
    const pans = Boolean(other) || event.shiftKey || event.buttons > 1;
    drag((event.x - before.x) / pointers.size, (event.y - before.y) / pointers.size, pans);
  });
  for (const end of ["pointerup", "pointercancel"]) {
    canvas.addEventListener(end, (event) => pointers.delete(event.pointerId));
  }
  // The right button pans, so the menu comes only with Ctrl or from the keyboard.
  canvas.addEventListener("contextmenu", (event) => event.button === 2 && !event.ctrlKey && event.preventDefault());
}

function showNoView(message) {
  Object.assign(byId("no-view"), { hidden: false, textContent: message });
}

/** Returns a function that turns the view to a finding. */
export function makeView(scene) {
  const [canvas, cut, marker] = ["view", "cut", "marker"].map(byId);
  const painter = makePainter(canvas, scene);
  if (!painter) {
    showNoView("This browser has no WebGL 2, so there is no 3D view. The slices and the rest of the page work without it.");
    cut.parentElement.hidden = true;
    return () => {};
  }
  byId("no-view").hidden = true;
  canvas.addEventListener("webglcontextlost", () => showNoView("The browser stopped the 3D view. Reload the page."));

  const whole = ([azimuth, elevation]) =>
    overview(scene, { azimuth: azimuth * QUARTER, elevation: elevation * QUARTER }, canvas.clientWidth / canvas.clientHeight);
  const diagonal = Math.hypot(...scene.mask.dims.map((count, a) => count * scene.mask.step * scene.spacing[a]));
  const voxel = Math.max(...scene.spacing);
  // A stack of a few slices shows little from the front, so it is seen from higher up.
  const tallness = (elevation) => overview(scene, { azimuth: 0, elevation }, Infinity).reach;
  const home = tallness(0) < 0.6 * tallness(QUARTER) ? [0, 0.55] : SIDES.Anterior;
  let camera = whole(home);
  let [flight, marked] = [null, null];

  const redraw = oncePerFrame(() => {
    if (flight) {
      const time = Math.min((performance.now() - flight.start) / FLIGHT_MS, 1);
      camera = between(flight.from, flight.to, time * time * (3 - 2 * time));
      if (time < 1) redraw();
      else flight = null;
    }
    canvas.setAttribute("aria-busy", Boolean(flight));
    const [width, height] = fitCanvas(canvas);
    const [basis, { target, reach }] = [basisOf(camera), camera];
    const mmPerPixel = (2 * reach) / height;
    painter.draw(basis, target, [(reach * width) / height, reach, diagonal + Math.hypot(...target)], cut.checked);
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

  onPointers(canvas, drag, zoom);
  onWheel(canvas, zoom);
  canvas.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: [-20, 0], ArrowRight: [20, 0], ArrowUp: [0, -20], ArrowDown: [0, 20] }[event.key];
    const factor = { "+": 1.25, "=": 1.25, "-": 0.8 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(step || factor)) return;
    event.preventDefault();
    if (step) drag(...step, event.shiftKey);
    else zoom(factor);
  });
  canvas.addEventListener("dblclick", () => {
    cut.checked = false;
    flyTo(whole(home));
  });
  cut.addEventListener("change", redraw);
  new ResizeObserver(redraw).observe(canvas);
  for (const [title, side] of Object.entries(SIDES)) {
    byId("sides").append(element("button", { title, ariaLabel: title, onclick: () => flyTo(whole(side)) }, title[0]));
  }
  const buttons = scene.quantities.map((quantity) =>
    element("button", { title: quantity.title, onclick: () => colourBy(quantity) }, quantity.name),
  );
  function colourBy(quantity) {
    buttons.forEach((button, i) => button.setAttribute("aria-pressed", scene.quantities[i] === quantity));
    painter.colourBy(quantity);
    drawLegend(quantity);
    redraw();
  }
  byId("quantities").append(...buttons);
  colourBy(scene.quantities.find((quantity) => quantity.first));

  return ({ code, index }) => {
    marked = scene.toWorld(index);
    const { angles, hidden } = bestSide(scene, marked);
    cut.checked = hidden || code === "cavity";
    flyTo({ ...angles, target: marked, reach: Math.min(diagonal / 4, 50 * voxel) });
  };
}
