// A slice along each axis of the frame: the scan, the masks, what cleaning changed, and the contours of the meshes and
// the compartments.
import { LETTERS, byId, clamp, element, freshPen, onDrag, onWheel, oncePerFrame, remembered } from "./common.js";
import { anchorsOf, drawNames } from "./names.js";
import { heartOf, middleOf } from "./scene.js";
import { UNPICKED, contour, envelopes, keyOf, lineColour, maskSection, partsAt, scanSection } from "./sections.js";
import { makeWindow } from "./window.js";

const BACKGROUND = "#161b22";
/** The radius of the ring round a finding, in pixels. */
const RING = 28;
/** The width of a compartment's contour, in pixels. */
const ENVELOPE = 1.6;
const PLANES = ["Sagittal", "Coronal", "Axial"];
/** The RAS axes that run rightwards and downwards in each plane. Both fall that way, as radiologists view them. */
const SCREEN_AXES = [[1, 2], [0, 2], [0, 1]];
/** Voxels along a slice's height: at the closest zoom, and at a finding, where they can just be told apart. */
const CLOSEST = 8;
const CLOSE = 64;

/** The RAS axis that each image axis stands for: the pairing that lies nearest. */
function nearestAxes({ axes, spacing }) {
  const fit = (order) => order.reduce((sum, world, a) => sum + Math.abs(axes[world][a]) / spacing[a], 0);
  const orders = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
  return orders.reduce((best, order) => (fit(order) > fit(best) ? order : best));
}

/** One slice's figure. `state` is shared by the three, and `actions` change it. */
function makePane(scene, worlds, world, state, actions) {
  const { box, dims, step, spacing, scan } = scene;
  const axis = worlds.indexOf(world);
  const across = SCREEN_AXES[world].map((other) => worlds.indexOf(other));
  const canvas = element("canvas");
  const caption = element("span");
  const slider = element("input", { type: "range", min: box.low[axis], max: box.low[axis] + (dims[axis] - 1) * step, step });
  byId("slices").append(element("figure", {}, canvas, element("label", {}, caption, slider)));

  const planeAt = (level) => ({ axis, level, across });
  const greys = remembered((level, grey) => scanSection(scene, planeAt(level), grey));
  const masks = remembered((level, opacity) => {
    const section = maskSection(scene, planeAt(level), opacity);
    return { ...section, anchors: scene.named ? anchorsOf(scene, section.owners, dims[across[0]]) : [] };
  });
  const contours = remembered((level) => partsAt(scene, planeAt(level)).map((part) => [part, contour(part, planeAt(level))]));
  const compartments = remembered((level) => partsAt(scene, planeAt(level)).flatMap((part) => envelopes(scene, planeAt(level), part)));
  const section = () => masks(state.cursor[axis], state.opacity, state.version);

  const room = () => [canvas.clientWidth - 36, canvas.clientHeight - 36];
  /** The mm along the height at which the whole slice fits. */
  const whole = () => Math.max(...across.map((a, i) => (dims[a] * step * spacing[a] * room()[1]) / room()[i]));
  /** From voxel indices to CSS pixels. */
  function placement() {
    const size = [canvas.clientWidth, canvas.clientHeight];
    const [[x, left], [y, top]] = across.map((a, i) => {
      const scale = (room()[1] / Math.min(state.reach, whole())) * spacing[a] * (scene.axes[worlds[a]][a] > 0 ? -1 : 1);
      const middle = box.low[a] + ((dims[a] - 1) * step) / 2;
      const slack = state.reach < whole() ? Math.max(0, (dims[a] * step) / 2 - size[i] / 4 / Math.abs(scale)) : 0;
      return [scale, size[i] / 2 - scale * clamp(state.focus[a], middle - slack, middle + slack)];
    });
    return new DOMMatrix([x, 0, 0, y, left, top]);
  }
  function indexUnder(event) {
    const { x, y } = placement().inverse().transformPoint({ x: event.offsetX, y: event.offsetY });
    return state.cursor.with(across[0], x).with(across[1], y);
  }
  function partUnder(event) {
    const index = indexUnder(event);
    const [x, y] = across.map((a) => Math.round((index[a] - box.low[a]) / step));
    return x >= 0 && x < dims[across[0]] ? scene.parts[section().owners[y * dims[across[0]] + x] - 1] : undefined;
  }

  slider.addEventListener("input", () => actions.moveTo(state.cursor.with(axis, slider.valueAsNumber)));
  canvas.addEventListener("click", (event) => {
    const part = partUnder(event);
    actions.moveTo(indexUnder(event));
    if (part) actions.pick(part);
  });
  canvas.addEventListener("dblclick", () => {
    canvas.parentElement.classList.toggle("large");
    canvas.parentElement.scrollIntoView({ block: "nearest" });
  });
  canvas.addEventListener("mousemove", (event) => (canvas.title = partUnder(event)?.name ?? ""));
  if (scan) onDrag(canvas, (x, y, event) => event.buttons === 2 && actions.dragWindow(x, y));
  onWheel(canvas, (factor, event) => {
    const before = Math.min(state.reach, whole());
    const reach = actions.limited((factor > 1 ? before : state.reach) / factor);
    const under = indexUnder(event);
    const middle = indexUnder({ offsetX: canvas.clientWidth / 2, offsetY: canvas.clientHeight / 2 });
    actions.change({ reach, focus: under.map((value, a) => value + ((middle[a] - value) * Math.min(reach, whole())) / before) });
  });

  function draw() {
    const level = state.cursor[axis];
    slider.value = level;
    caption.textContent = `${PLANES[world]}, ${"ijk"[axis]} = ${level}`;
    const [pen, matrix, width, height] = [freshPen(canvas), placement(), canvas.clientWidth, canvas.clientHeight];
    const pixel = (index) => matrix.transformPoint({ x: index[across[0]], y: index[across[1]] });
    const stroke = (path, strokeStyle, lineWidth) => Object.assign(pen, { strokeStyle, lineWidth }).stroke(path);
    function placed(path) {
      const onCanvas = new Path2D();
      onCanvas.addPath(path, matrix);
      return onCanvas;
    }
    /** A picture whose pixels are `steps` voxels apart, from the frame's corner. */
    function paste(picture, steps, smooth) {
      const [u, v] = across.map((a) => steps[a]);
      pen.save();
      pen.transform(matrix.a, 0, 0, matrix.d, matrix.e, matrix.f);
      pen.imageSmoothingEnabled = smooth;
      pen.drawImage(picture, box.low[across[0]] - u / 2, box.low[across[1]] - v / 2, picture.width * u, picture.height * v);
      pen.restore();
    }
    pen.fillStyle = BACKGROUND;
    pen.fillRect(0, 0, width, height);
    if (scan) paste(greys(level, state.grey), scan.steps, true);
    if (state.masked) paste(section().picture, [step, step, step], Math.abs(matrix.a) * step * devicePixelRatio < 1);

    const { x, y } = pixel(state.cursor);
    stroke(new Path2D(`M0 ${y}H${width}M${x} 0V${height}`), "#ffffff30", 1);
    const [[right, left], [bottom, top]] = SCREEN_AXES[world].map((other) => LETTERS[other]);
    const letters = [[left, 10, height / 2], [right, width - 10, height / 2], [top, width / 2, 10], [bottom, width / 2, height - 10]];
    const taken = letters.map(([, u, v]) => new DOMRect(u - 8, v - 8, 16, 16));
    if (state.marked && Math.abs(state.marked[axis] - level) <= step) {
      const ring = new Path2D();
      const centre = pixel(state.marked);
      ring.arc(centre.x, centre.y, RING, 0, 2 * Math.PI);
      taken.push(new DOMRect(centre.x - RING, centre.y - RING, 2 * RING, 2 * RING));
      stroke(ring, "white", 5);
      stroke(ring, "#00a651", 3);
    }
    if (state.masked) {
      for (const [part, path] of contours(level, state.version)) {
        const faint = scene.picked && scene.picked !== part;
        const thickness = clamp(Math.abs(matrix.a) / 2, scan ? 0.8 : 0.4, 1.5) + (scene.picked === part ? 0.5 : 0);
        stroke(placed(path), `rgb(${lineColour(part)},${faint ? UNPICKED : 1})`, thickness);
      }
      pen.lineCap = "round";
      for (const [colour, path] of compartments(level, state.version)) stroke(placed(path), `rgb(${colour})`, ENVELOPE);
      const place = (anchor) => matrix.transformPoint({ x: box.low[across[0]] + anchor.x * step, y: box.low[across[1]] + anchor.y * step });
      drawNames(pen, section().anchors, place, taken, ["white", "#000a"]);
    }
    Object.assign(pen, { fillStyle: "white", strokeStyle: BACKGROUND, lineWidth: 3 });
    for (const letter of letters) {
      pen.strokeText(...letter);
      pen.fillText(...letter);
    }
  }
  return { draw, whole, overlapping: () => section().overlapping };
}

/** `pick` is called with a structure that is clicked. */
export function makeSlices(scene, pick) {
  const { box, dims, step, spacing, scan } = scene;
  const [fill, masked] = ["fill", "masks"].map(byId);
  const voxel = step * spacing.toSorted((a, b) => a - b)[1];
  const opaque = scene.parts[0].colour ? 0.6 : 1;
  // `reach` is the mm along a slice's height, and `version` counts changes to what is shown or picked.
  const state = { reach: Infinity, marked: null, masked: true, opacity: scan ? fill.valueAsNumber : opaque, version: 0 };
  let overlapping = false;
  const redraw = oncePerFrame(() => {
    for (const pane of panes) pane.draw();
    overlapping ||= panes.some((pane) => pane.overlapping());
    const entry = ([name, colour]) => [element("i", { style: `background: rgb(${colour})` }), name];
    byId("key").replaceChildren(...keyOf(scene, overlapping).flatMap(entry));
  });
  function change(changes) {
    Object.assign(state, changes);
    const stored = (index, a) => box.low[a] + step * clamp(Math.round((index - box.low[a]) / step), 0, dims[a] - 1);
    state.cursor = state.cursor.map(stored);
    redraw();
  }
  /** Moves the cursor, and the slices' middle as far as keeps it in sight. */
  function moveTo(cursor) {
    const near = (focus, a) => clamp(focus, ...[-0.5, 0.5].map((side) => cursor[a] + (side * state.reach) / spacing[a]));
    change({ cursor, focus: state.focus.map(near) });
  }
  function showAll() {
    const cursor = heartOf(scene.parts, box);
    change({ cursor, focus: cursor, marked: null, reach: Infinity });
  }
  showAll();
  const actions = {
    change,
    moveTo,
    pick,
    limited: (reach) => clamp(reach, CLOSEST * voxel, Math.max(...panes.map((pane) => pane.whole()))),
    dragWindow: scan && makeWindow(scan, (grey) => change({ grey })),
  };
  const panes = [2, 1, 0].map((world) => makePane(scene, nearestAxes(scene), world, state, actions));
  fill.addEventListener("input", () => change({ opacity: fill.valueAsNumber }));
  masked.addEventListener("input", () => change({ masked: masked.checked }));
  const sizes = new ResizeObserver(redraw);
  for (const figure of byId("slices").children) sizes.observe(figure);

  return {
    moveTo,
    showAll,
    refresh: () => change({ version: state.version + 1 }),
    unmark: () => change({ marked: null }),
    showFinding: ({ index }) => change({ cursor: index, focus: index, marked: index, reach: CLOSE * voxel }),
    showPart(part) {
      const sides = spacing.map((mm, a) => mm * (part.box.high[a] - part.box.low[a]));
      change({ cursor: heartOf([part], part.box), focus: middleOf(part.box), reach: Math.max(CLOSE * voxel, ...sides) });
    },
  };
}
