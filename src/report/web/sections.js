// What a plane of the frame cuts: the scan, the masks and the meshes. A plane is a `level` along an `axis`, with
// the axes that run `across` and down its pictures.
import { clamp, element } from "./common.js";

const MASK = [140, 149, 161];
const CONTOUR = [255, 210, 63];
const REMOVED = [232, 84, 120];
const ADDED = [66, 170, 245];
const SHARED = [255, 0, 255];
/** The contours of the compartments: each with its name, its colour, and the bit of the voxels within it. */
const ENVELOPES = [["Periosteum", [64, 224, 128], 1], ["Endosteum", [255, 112, 64], 2]];
/** How much fainter the others are while a structure is picked. */
export const UNPICKED = 0.5;
/** How much stronger than the rest the voxels are that cleaning changed, or that two structures share. */
const STRESS = 3;

export const lineColour = (part) => part.colour ?? CONTOUR;
/** Grey would not show over a scan. */
const fillColour = (part, scan) => part.colour ?? (scan ? CONTOUR : MASK);
/** Among several structures, only the picked one shows what cleaning changed. */
const showsCleaning = (part, scene) => part.cleaned && (scene.parts.length === 1 || part === scene.picked);

/** The names and colours that need explaining. */
export function keyOf(scene, overlapping) {
  const [first] = scene.parts;
  return [
    ...(first.name ? [] : [["Surface", CONTOUR]]),
    ...(first.name || scene.scan ? [] : [["Mask", MASK]]),
    ...(scene.parts.some((part) => part.compartment) ? ENVELOPES : []),
    ...(overlapping ? [["Overlap", SHARED]] : []),
    ...(scene.parts.some((part) => showsCleaning(part, scene)) ? [["Removed by cleaning", REMOVED], ["Added by cleaning", ADDED]] : []),
  ];
}

function pictureOf(image) {
  const picture = element("canvas", { width: image.width, height: image.height });
  picture.getContext("2d").putImageData(image, 0, 0);
  return picture;
}

/** The shown parts that the plane meets, the picked one last. */
export function partsAt({ parts, picked }, { axis, level }) {
  const met = parts.filter(({ shown, box }) => shown && box.low[axis] <= level && level <= box.high[axis]);
  return met.sort((a, b) => (a === picked) - (b === picked));
}

/** The masks, a pixel a sample; the number, from 1, of the part at each; and whether any lies in two. */
export function maskSection(scene, plane, opacity) {
  const [{ box, dims, step }, { axis, level, across: [u, v] }] = [scene, plane];
  const image = new ImageData(dims[u], dims[v]);
  const [pixels, owners] = [new Uint32Array(image.data.buffer), new Uint16Array(dims[u] * dims[v])];
  const pixel = (colour, strength) => new Uint32Array(Uint8ClampedArray.of(...colour, 255 * opacity * strength).buffer)[0];
  const [removed, added, shared] = [REMOVED, ADDED, SHARED].map((colour) => pixel(colour, STRESS));
  let overlapping = false;
  for (const part of partsAt(scene, plane)) {
    const own = pixel(fillColour(part, scene.scan), scene.picked && scene.picked !== part ? UNPICKED : 1);
    const palette = showsCleaning(part, scene) ? [0, own, removed, added] : [0, own, 0, own];
    const number = scene.parts.indexOf(part) + 1;
    const [[left, right], [top, bottom]] = [u, v].map((a) =>
      [part.box.low[a], part.box.high[a]].map((index) => Math.floor((index - box.low[a]) / step)),
    );
    const [dx, dy, dz] = part.fromFrame.map((row) => row[u] * step);
    for (let y = top; y <= bottom; y++) {
      const first = (row) => row[axis] * level + row[u] * box.low[u] + row[v] * (box.low[v] + y * step) + row[3];
      const [x0, y0, z0] = part.fromFrame.map(first);
      for (let x = left, i = y * dims[u] + left; x <= right; x++, i++) {
        const kind = part.voxel(x0 + x * dx, y0 + x * dy, z0 + x * dz);
        if (palette[kind]) pixels[i] = palette[kind];
        if (!(kind & 1)) continue;
        if (owners[i]) [pixels[i], overlapping] = [shared, true];
        owners[i] = number;
      }
    }
  }
  return { picture: pictureOf(image), owners, overlapping };
}

/** The colour and the path of each contour of a part's compartments, along the faces of their voxels. */
export function envelopes({ box, dims, step }, { axis, level, across: [u, v] }, part) {
  if (!part.compartment) return [];
  const [width, height] = [dims[u], dims[v]];
  const kinds = new Uint8Array(width * height);
  for (let y = 0; y < height; y++) {
    const [x0, y0, z0] = part.fromFrame.map((row) => row[axis] * level + row[u] * box.low[u] + row[v] * (box.low[v] + y * step) + row[3]);
    const [dx, dy, dz] = part.fromFrame.map((row) => row[u] * step);
    for (let x = 0; x < width; x++) kinds[y * width + x] = part.compartment(x0 + x * dx, y0 + x * dy, z0 + x * dz);
  }
  const corner = (x, y) => [box.low[u] + (x - 0.5) * step, box.low[v] + (y - 0.5) * step];
  return ENVELOPES.map(([, colour, bit]) => {
    const path = new Path2D();
    const side = (x, y, right, down) => {
      path.moveTo(...corner(x, y));
      path.lineTo(...corner(x + right, y + down));
    };
    // Where a compartment meets the slice's edge it is cut, and has no contour.
    for (let y = 0, i = 0; y < height; y++) {
      for (let x = 0; x < width; x++, i++) {
        if (x > 0 && (kinds[i] ^ kinds[i - 1]) & bit) side(x, y, 0, 1);
        if (y > 0 && (kinds[i] ^ kinds[i - width]) & bit) side(x, y, 1, 0);
      }
    }
    return [colour, path];
  });
}

/** The scan through a window, a pixel a stored voxel. Between two stored slices it is interpolated. */
export function scanSection({ scan, box }, { axis, level, across: [u, v] }, grey) {
  const { dims, steps, levels, zero, unit } = scan;
  const strides = [1, dims[0], dims[0] * dims[1]];
  const at = clamp((level - box.low[axis]) / steps[axis], 0, dims[axis] - 1);
  const [below, above, share] = [Math.floor(at) * strides[axis], Math.ceil(at) * strides[axis], at % 1];
  const image = new ImageData(dims[u], dims[v]);
  for (let y = 0, i = 0; y < dims[v]; y++) {
    for (let x = 0; x < dims[u]; x++, i += 4) {
      const offset = x * strides[u] + y * strides[v];
      const [low, high] = [levels[below + offset], levels[above + offset]];
      if (!low || !high) continue;
      const value = zero + unit * (low + share * (high - low));
      image.data[i] = image.data[i + 1] = image.data[i + 2] = 255 * ((value - grey.level) / grey.width + 0.5);
      image.data[i + 3] = 255;
    }
  }
  return pictureOf(image);
}

/** Where a part's triangles cross the plane, in voxel indices. */
export function contour({ indices, corners }, { axis, level, across: [u, v] }) {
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
