// Unpacks what scene.rs packed.
import { byId, dot } from "./common.js";

async function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/** Reads `count` rows of `width` whole numbers into a typed array, row by row. */
async function unpack(base64, Type, count, width) {
  const [bytes, values] = [await inflate(base64), new Type(count * width)];
  let at = 0;
  for (let column = 0; column < width; column++) {
    for (let row = 0, value = 0; row < count; row++) {
      let zigzag = 0;
      for (let shift = 0, byte = 128; byte >= 128; shift += 7) {
        byte = bytes[at++];
        zigzag |= (byte & 127) << shift;
      }
      value += (zigzag >>> 1) ^ -(zigzag & 1);
      values[row * width + column] = value;
    }
  }
  return values;
}

/** The mesh and the masks. Positions are in voxel indices, and in RAS mm from the mask's middle. */
export async function loadScene() {
  const packed = JSON.parse(byId("scene").textContent);
  const { vertices, axes, mask } = packed;
  const middle = mask.start.map((start, a) => start + ((mask.dims[a] - 1) * mask.step) / 2);
  const toWorld = (index) => {
    const offset = index.map((value, a) => value - middle[a]);
    return axes.map((row) => dot(row, offset));
  };
  const indices = await unpack(packed.positions, Float32Array, vertices, 3);
  const positions = new Float32Array(indices.length);
  for (let i = 0; i < indices.length; i++) indices[i] /= packed.steps_per_voxel;
  for (let i = 0; i < indices.length; i += 3) {
    positions.set(toWorld([indices[i], indices[i + 1], indices[i + 2]]), i);
  }
  for (const quantity of packed.quantities) quantity.shades = await unpack(quantity.shades, Uint8Array, vertices, 1);
  return {
    ...packed,
    toWorld,
    indices,
    positions,
    normals: await unpack(packed.normals, Int8Array, vertices, 4),
    corners: await unpack(packed.corners, Uint32Array, packed.triangles, 3),
    mask: { ...mask, cleaned: await inflate(mask.cleaned), changed: mask.changed && (await inflate(mask.changed)) },
  };
}
