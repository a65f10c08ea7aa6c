// Where the 3D view looks from. Superior stays up, and all lengths are RAS millimetres.
import { dot, plus } from "./common.js";

/** Right, up and towards the viewer. With both angles 0 the patient faces the viewer. */
export function basisOf({ azimuth, elevation }) {
  const [sin, cos, rise, run] = [Math.sin(azimuth), Math.cos(azimuth), Math.sin(elevation), Math.cos(elevation)];
  return [[-cos, -sin, 0], [sin * rise, -cos * rise, run], [-sin * run, cos * run, rise]];
}

/** The camera that shows some parts whole from a direction. `reach` is half of the view's height. */
export function overview(parts, angles, aspect) {
  const basis = basisOf(angles);
  let target = [0, 0, 0];
  const halves = basis.map(([x, y, z]) => {
    let [low, high] = [Infinity, -Infinity];
    for (const { positions } of parts) {
      for (let i = 0; i < positions.length; i += 3) {
        const along = x * positions[i] + y * positions[i + 1] + z * positions[i + 2];
        low = Math.min(low, along);
        high = Math.max(high, along);
      }
    }
    target = plus(target, [x, y, z], (low + high) / 2);
    return (high - low) / 2;
  });
  return { ...angles, target, reach: 1.15 * Math.max(halves[0] / aspect, halves[1]) };
}

/** The angles from which a place is best seen, and whether a part hides it even from there. */
export function bestSide({ positions, normals }, middle, voxel, place) {
  // A vertex hides the place if it lies this near to the line of sight, and well in front.
  const near = 2 * voxel;
  let outwards = [0, 0, 0];
  const offsets = positions.map((value, i) => value - place[i % 3]);
  for (let v = 0; 3 * v < offsets.length; v++) {
    const squared = offsets[3 * v] ** 2 + offsets[3 * v + 1] ** 2 + offsets[3 * v + 2] ** 2;
    if (squared < 4 * near ** 2) outwards = plus(outwards, normals.subarray(4 * v, 4 * v + 3), 1 / 127);
  }
  // Where the normals cancel, as round a fragment, the side away from the middle decides.
  const unit = (vector, least) => vector.map((value) => value / (Math.hypot(...vector) + least));
  outwards = plus(unit(outwards, 4), unit(plus(place, middle, -1), near), 0.5);

  const count = 48;
  const sides = Array.from({ length: count }, (_, i) => {
    const angles = { azimuth: 2.4 * i, elevation: Math.asin((2 * i + 1) / count - 1) };
    const towards = basisOf(angles)[2];
    const [x, y, z] = towards;
    let hidden = false;
    for (let at = 0; at < offsets.length && !hidden; at += 3) {
      const along = x * offsets[at] + y * offsets[at + 1] + z * offsets[at + 2];
      const squared = offsets[at] ** 2 + offsets[at + 1] ** 2 + offsets[at + 2] ** 2;
      hidden = along > 2 * near && squared - along ** 2 < near ** 2;
    }
    return { angles, hidden, score: dot(towards, outwards) - (hidden ? 10 : 0) };
  });
  return sides.reduce((best, side) => (side.score > best.score ? side : best));
}

/** The camera a share of the way from one to another, turning the short way round. */
export function between(from, to, share) {
  const turn = Math.atan2(Math.sin(to.azimuth - from.azimuth), Math.cos(to.azimuth - from.azimuth));
  return {
    azimuth: from.azimuth + share * turn,
    elevation: from.elevation + share * (to.elevation - from.elevation),
    target: plus(from.target, plus(to.target, from.target, -1), share),
    reach: from.reach * (to.reach / from.reach) ** share,
  };
}
