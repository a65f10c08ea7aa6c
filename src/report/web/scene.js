// The structures and the scan, as scene/mod.rs packed them. `indices` are the frame's voxel indices, and
// `positions` are RAS mm from the frame's middle.
import { byId, dot, plus } from "./common.js";
import { inflate, unpack } from "./unpack.js";

/** Points, three numbers each, through an affine map of three rows. */
function mapped(points, rows) {
  const results = new Float32Array(points.length);
  rows.forEach(([x, y, z, shift], a) => {
    for (let i = 0; i < points.length; i += 3) results[i + a] = x * points[i] + y * points[i + 1] + z * points[i + 2] + shift;
  });
  return results;
}

/** A function of a point in a structure's own indices: 1 in the cleaned mask, plus 2 where cleaning changed it. */
async function loadMask({ start, step, slices, ...packed }) {
  const rectangles = await unpack(packed.rectangles, Int32Array, slices, 4);
  const [cleaned, changed] = [await inflate(packed.cleaned), packed.changed && (await inflate(packed.changed))];
  const offsets = [0];
  for (let k = 0; k < slices; k++) offsets.push(offsets[k] + ((rectangles[4 * k + 2] + 7) >> 3) * rectangles[4 * k + 3]);
  return (x, y, z) => {
    const k = Math.round((z - start[2]) / step);
    if (k < 0 || k >= slices) return 0;
    const i = Math.round((x - start[0]) / step) - rectangles[4 * k];
    const j = Math.round((y - start[1]) / step) - rectangles[4 * k + 1];
    if (i < 0 || j < 0 || i >= rectangles[4 * k + 2] || j >= rectangles[4 * k + 3]) return 0;
    const at = offsets[k] + j * ((rectangles[4 * k + 2] + 7) >> 3) + (i >> 3);
    return ((cleaned[at] >> (i & 7)) & 1) + (changed ? 2 * ((changed[at] >> (i & 7)) & 1) : 0);
  };
}

export const middleOf = ({ low, high }) => low.map((value, a) => (value + high[a]) / 2);

async function loadPart({ own, to_frame, from_frame, box }, world) {
  const { vertices, quantities } = own;
  const steps = await unpack(own.positions, Float32Array, vertices, 3);
  const indices = mapped(steps.map((value) => value / own.steps_per_voxel), to_frame);
  for (const quantity of quantities) quantity.shades = await unpack(quantity.shades, Uint8Array, vertices, 1);
  return {
    box,
    fromFrame: from_frame,
    quantities,
    indices,
    positions: mapped(indices, world),
    normals: await unpack(own.normals, Int8Array, vertices, 4),
    corners: await unpack(own.corners, Uint32Array, own.triangles, 3),
    voxel: await loadMask(own.mask),
    /** As `voxel`: 1 in the cortical compartment, and 3 in the trabecular one. */
    compartment: own.compartments && (await loadMask(own.compartments)),
    cleaned: Boolean(own.mask.changed),
    shown: true,
  };
}

/** The indices of the vertex nearest the middle of a box. Each slice through it meets a structure. */
export function heartOf(parts, box) {
  const [x, y, z] = middleOf(box);
  let [least, heart] = [Infinity, [x, y, z]];
  for (const { indices } of parts) {
    for (let i = 0; i < indices.length; i += 3) {
      const squared = (indices[i] - x) ** 2 + (indices[i + 1] - y) ** 2 + (indices[i + 2] - z) ** 2;
      if (squared < least) [least, heart] = [squared, [...indices.subarray(i, i + 3)]];
    }
  }
  return heart;
}

/**
 * Null if there is nothing to draw. A subject's list gives each part its `name` and `colour`, and sets which
 * are `shown`, which is `picked`, and whether they are `named`.
 */
export async function loadScene() {
  const packed = JSON.parse(byId("scene").textContent);
  if (!packed) return null;
  const { axes, spacing, box, step, scan } = packed;
  const middle = middleOf(box);
  const world = axes.map((row) => [...row, -dot(row, middle)]);
  if (scan) scan.levels = await unpack(scan.levels, Uint16Array, scan.dims[0] * scan.dims[1] * scan.dims[2], 1);
  return {
    axes,
    spacing,
    box,
    step,
    scan,
    /** The samples that the slices take along each axis. */
    dims: box.low.map((low, a) => Math.ceil((box.high[a] - low + 1) / step)),
    parts: await Promise.all(packed.parts.map((part) => loadPart(part, world))),
    picked: null,
    named: false,
    toWorld: (index) => world.map((row) => dot(row, index) + row[3]),
    toIndex: (place) => plus(middle, packed.inverse_axes.map((row) => dot(row, place))),
  };
}
