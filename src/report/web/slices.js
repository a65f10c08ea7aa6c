// A slice along each axis of the image: the mask, what cleaning changed, and the mesh's contour.
import { LETTERS, byId, clamp, element, freshPen, onWheel, oncePerFrame } from "./common.js";

/** By whether a voxel is in the cleaned mask (1) and whether cleaning changed it (2). */
const VOXELS = [
  { colour: [22, 27, 34] },
  { colour: [140, 149, 161], name: "Mask" },
  { colour: [232, 84, 120], name: "Removed by cleaning" },
  { colour: [66, 170, 245], name: "Added by cleaning" },
];
const CONTOUR = "#ffd23f";
const PLANES = ["Sagittal", "Coronal", "Axial"];
/** The RAS axes that run rightwards and downwards in each plane. Both fall that way, as radiologists view them. */
const SCREEN_AXES = [[1, 2], [0, 2], [0, 1]];

/** The RAS axis that each image axis stands for: the pairing that lies nearest. */
function nearestAxes({ axes, spacing }) {
  const fit = (order) => order.reduce((sum, world, a) => sum + Math.abs(axes[world][a]) / spacing[a], 0);
  const orders = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
  return orders.reduce((best, order) => (fit(order) > fit(best) ? order : best));
}

/** Slice `at` of the stored mask, a pixel a stored voxel, with image axes `u` across and `v` down. */
function maskPicture({ dims, cleaned, changed }, axis, at, [u, v]) {
  const rowBits = 8 * Math.ceil(dims[0] / 8);
  const strides = [1, rowBits, rowBits * dims[1]];
  const image = new ImageData(dims[u], dims[v]);
  const pixels = new Uint32Array(image.data.buffer);
  const palette = new Uint32Array(new Uint8Array(VOXELS.flatMap(({ colour }) => [...colour, 255])).buffer);
  const bit = (bits, i) => (bits ? (bits[i >>> 3] >> (i & 7)) & 1 : 0);
  for (let y = 0; y < dims[v]; y++) {
    for (let x = 0; x < dims[u]; x++) {
      const i = at * strides[axis] + x * strides[u] + y * strides[v];
      pixels[y * dims[u] + x] = palette[bit(cleaned, i) + 2 * bit(changed, i)];
    }
  }
  const picture = element("canvas", { width: dims[u], height: dims[v] });
  picture.getContext("2d").putImageData(image, 0, 0);
  return picture;
}

/** Where the triangles cross the plane at `level` along an axis, in voxel indices along `u` and `v`. */
function contour({ indices, corners }, axis, level, [u, v]) {
  const path = new Path2D();
  for (let t = 0; t < corners.length; t += 3) {
    let started = false;
    for (let side = 0; side < 3; side++) {
      const from = 3 * corners[t + side];
      const to = 3 * corners[t + ((side + 1) % 3)];
      if (indices[from + axis] > level === indices[to + axis] > level) continue;
      const share = (level - indices[from + axis]) / (indices[to + axis] - indices[from + axis]);
      const along = (a) => indices[from + a] + share * (indices[to + a] - indices[from + a]);
      path[started ? "lineTo" : "moveTo"](along(u), along(v));
      started = true;
    }
  }
  return path;
}

/** One slice's figure. `state` is shared by the three, and `changed` redraws them all. */
function makePane(scene, worlds, plane, state, changed) {
  const { start, dims, step } = scene.mask;
  const axis = worlds.indexOf(plane);
  const across = SCREEN_AXES[plane].map((world) => worlds.indexOf(world));
  const canvas = element("canvas");
  const caption = element("span");
  const slider = element("input", { type: "range", min: start[axis], max: start[axis] + (dims[axis] - 1) * step, step });
  byId("slices").append(element("figure", {}, canvas, element("label", {}, caption, slider)));
  let drawn = {};

  /** From voxel indices to CSS pixels. */
  function placement() {
    const size = [canvas.clientWidth, canvas.clientHeight];
    const fit = Math.min(...across.map((a, i) => (size[i] - 36) / (dims[a] * step * scene.spacing[a])));
    const [[x, left], [y, top]] = across.map((a, i) => {
      const scale = fit * state.zoom * scene.spacing[a] * (scene.axes[worlds[a]][a] > 0 ? -1 : 1);
      const middle = start[a] + ((dims[a] - 1) * step) / 2;
      const slack = state.zoom > 1 ? Math.max(0, (dims[a] * step) / 2 - size[i] / 4 / Math.abs(scale)) : 0;
      return [scale, size[i] / 2 - scale * clamp(state.focus[a], middle - slack, middle + slack)];
    });
    return new DOMMatrix([x, 0, 0, y, left, top]);
  }
  function indexUnder(event) {
    const { x, y } = placement().inverse().transformPoint({ x: event.offsetX, y: event.offsetY });
    return state.cursor.with(across[0], x).with(across[1], y);
  }

  slider.addEventListener("input", () => changed({ cursor: state.cursor.with(axis, slider.valueAsNumber) }));
  canvas.addEventListener("click", (event) => changed({ cursor: indexUnder(event) }));
  onWheel(canvas, (factor, event) => {
    const zoom = clamp(state.zoom * factor, 1, Math.max(...dims) / 8 + 1);
    const under = indexUnder(event);
    const middle = indexUnder({ offsetX: canvas.clientWidth / 2, offsetY: canvas.clientHeight / 2 });
    changed({ zoom, focus: under.map((value, a) => value + ((middle[a] - value) * state.zoom) / zoom) });
  });

  return () => {
    const level = state.cursor[axis];
    if (drawn.level !== level) {
      const picture = maskPicture(scene.mask, axis, (level - start[axis]) / step, across);
      drawn = { level, picture, path: contour(scene, axis, level, across) };
    }
    slider.value = level;
    caption.textContent = `${PLANES[plane]}, ${"ijk"[axis]} = ${level}`;
    const [pen, matrix, width, height] = [freshPen(canvas), placement(), canvas.clientWidth, canvas.clientHeight];
    const pixel = (index) => matrix.transformPoint({ x: index[across[0]], y: index[across[1]] });
    pen.fillStyle = `rgb(${VOXELS[0].colour})`;
    pen.fillRect(0, 0, width, height);
    pen.save();
    pen.transform(matrix.a, 0, 0, matrix.d, matrix.e, matrix.f);
    pen.imageSmoothingEnabled = Math.abs(matrix.a) * step * devicePixelRatio < 1;
    pen.drawImage(drawn.picture, ...across.map((a) => start[a] - step / 2), ...across.map((a) => dims[a] * step));
    pen.restore();

    const stroke = (path, strokeStyle, lineWidth) => Object.assign(pen, { strokeStyle, lineWidth }).stroke(path);
    const { x, y } = pixel(state.cursor);
    stroke(new Path2D(`M0 ${y}H${width}M${x} 0V${height}`), "#ffffff30", 1);
    if (state.marked && Math.abs(state.marked[axis] - level) <= step) {
      const ring = new Path2D();
      ring.arc(pixel(state.marked).x, pixel(state.marked).y, 28, 0, 2 * Math.PI);
      stroke(ring, "white", 5);
      stroke(ring, "#00a651", 3);
    }
    const outline = new Path2D();
    outline.addPath(drawn.path, matrix);
    stroke(outline, CONTOUR, clamp(Math.abs(matrix.a) / 2, 0.4, 1.5));
    const [[right, left], [bottom, top]] = SCREEN_AXES[plane].map((world) => LETTERS[world]);
    pen.fillStyle = "white";
    pen.fillText(left, 10, height / 2);
    pen.fillText(right, width - 10, height / 2);
    pen.fillText(top, width / 2, 10);
    pen.fillText(bottom, width / 2, height - 10);
  };
}

/** Returns a function that moves the slices to a finding. */
export function makeSlices(scene) {
  const { start, dims, step } = scene.mask;
  const state = { zoom: 1, marked: null };
  const redraw = oncePerFrame(() => panes.forEach((draw) => draw()));
  function changed(changes) {
    Object.assign(state, changes);
    const stored = (index, a) => start[a] + step * clamp(Math.round((index - start[a]) / step), 0, dims[a] - 1);
    state.cursor = state.cursor.map(stored);
    redraw();
  }
  const panes = [2, 1, 0].map((plane) => makePane(scene, nearestAxes(scene), plane, state, changed));
  changed({ cursor: scene.mask.middle, focus: scene.mask.middle });
  new ResizeObserver(redraw).observe(byId("slices"));

  const kinds = VOXELS.slice(1, scene.mask.changed ? 4 : 2).map(({ name, colour }) => [name, `rgb(${colour})`]);
  for (const [name, colour] of [["Surface", CONTOUR], ...kinds]) {
    byId("key").append(element("i", { style: `background: ${colour}` }), name);
  }
  // Near enough to tell voxels apart.
  const zoom = Math.max(1, Math.max(...dims) / 100);
  return ({ index, voxel }) => changed({ cursor: voxel, focus: index, marked: index, zoom });
}
