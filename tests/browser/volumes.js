// Small segmentations with known contents.
import { writeFileSync } from "node:fs";

const SIDE = 48;

export const ball = (centre, radius) => (voxel) => Math.hypot(...voxel.map((i, a) => i - centre[a])) < radius;

/** Writes a 3D Slicer segmentation of 1 mm voxels, with i to the left, j posterior and k superior. */
export function writeVolume(path, name, inside) {
  const header = [
    "NRRD0004",
    "type: uint8",
    "dimension: 3",
    "space: left-posterior-superior",
    `sizes: ${SIDE} ${SIDE} ${SIDE}`,
    "space directions: (1,0,0) (0,1,0) (0,0,1)",
    "space origin: (-100,20,300)",
    "encoding: raw",
    "Segment0_ID:=one",
    `Segment0_Name:=${name}`,
    "Segment0_LabelValue:=1",
    "Segment0_Layer:=0",
  ];
  const voxel = (i) => [i % SIDE, Math.floor(i / SIDE) % SIDE, Math.floor(i / SIDE ** 2)];
  const voxels = Uint8Array.from({ length: SIDE ** 3 }, (_, i) => inside(voxel(i)));
  writeFileSync(path, Buffer.concat([Buffer.from(`${header.join("\n")}\n\n`), voxels]));
}
