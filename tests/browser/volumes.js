// Small segmentations and scans with known contents. Places are in mm from the first voxel of the usual grid.
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";

/** Voxels of 1 mm, with i to the left, j posterior and k superior. */
const USUAL = { sizes: [48, 48, 48], steps: [1, 1, 1], first: [0, 0, 0] };

export const ball = (centre, radius) => (place) => Math.hypot(...place.map((i, a) => i - centre[a])) < radius;

function writeNrrd(path, Type, fields, value, { sizes, steps, first }) {
  const header = [
    "NRRD0004",
    `type: ${Type === Uint8Array ? "uint8" : "int16"}`,
    "dimension: 3",
    "space: left-posterior-superior",
    `sizes: ${sizes.join(" ")}`,
    `space directions: ${steps.map((step, a) => `(${[0, 0, 0].with(a, step)})`).join(" ")}`,
    `space origin: (${[-100, 20, 300].map((origin, a) => origin + first[a])})`,
    "encoding: raw",
    "endian: little",
    ...fields,
  ];
  const voxel = (i) => [i % sizes[0], Math.floor(i / sizes[0]) % sizes[1], Math.floor(i / sizes[0] / sizes[1])];
  const place = (i) => voxel(i).map((index, a) => first[a] + index * steps[a]);
  const voxels = new Type(sizes[0] * sizes[1] * sizes[2]).map((_, i) => value(place(i)));
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, Buffer.concat([Buffer.from(`${header.join("\n")}\n\n`), Buffer.from(voxels.buffer)]));
}

/** Writes a 3D Slicer segmentation of one named segment. */
export function writeVolume(path, name, inside) {
  const fields = ["Segment0_ID:=one", `Segment0_Name:=${name}`, "Segment0_LabelValue:=1", "Segment0_Layer:=0"];
  writeNrrd(path, Uint8Array, fields, inside, USUAL);
}

/** Writes a mask, a label map or a scan. */
export const writeImage = (path, value, grid = USUAL) => writeNrrd(path, Int16Array, [], value, grid);
