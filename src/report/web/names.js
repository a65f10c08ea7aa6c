// Structures' names, written over the 3D view and the slices.

/** A view has at most one name for each so many pixels, so that an atlas is not lost under its names. */
const PIXELS_PER_NAME = 8000;

/**
 * Where each part's name goes, the picked one first and then the largest. `owners` is a picture of parts'
 * numbers, from 1, and a name stands at the part's pixel nearest to their mean.
 */
export function anchorsOf({ parts, picked }, owners, width) {
  const anchors = parts.map((part) => ({ part, count: 0, sumX: 0, sumY: 0, least: Infinity }));
  const visit = (use) => {
    for (let i = 0; i < owners.length; i++) if (owners[i]) use(anchors[owners[i] - 1], i % width, Math.floor(i / width));
  };
  visit((anchor, x, y) => {
    anchor.count += 1;
    anchor.sumX += x;
    anchor.sumY += y;
  });
  visit((anchor, x, y) => {
    const squared = (x - anchor.sumX / anchor.count) ** 2 + (y - anchor.sumY / anchor.count) ** 2;
    if (squared < anchor.least) Object.assign(anchor, { least: squared, x, y });
  });
  const seen = anchors.filter(({ count }) => count);
  return seen.sort((a, b) => (b.part === picked) - (a.part === picked) || b.count - a.count);
}

/**
 * Writes each name beside its dot, on the side where it covers no earlier one and none of the boxes that are
 * `taken`. `pixel` places an anchor.
 */
export function drawNames(pen, anchors, pixel, taken, [ink, halo]) {
  const { clientWidth, clientHeight } = pen.canvas;
  const most = taken.length + (clientWidth * clientHeight) / PIXELS_PER_NAME;
  pen.save();
  Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "left", lineJoin: "round", lineWidth: 3 });
  Object.assign(pen, { fillStyle: ink, strokeStyle: halo });
  for (const anchor of anchors) {
    if (taken.length >= most) break;
    const [{ x, y }, { name }] = [pixel(anchor), anchor.part];
    const { width } = pen.measureText(name);
    const apart = (left) => (box) => y + 6 < box.top || y - 6 > box.bottom || left > box.right || left + width < box.left;
    const fits = (left) => left >= 0 && left + width <= clientWidth && taken.every(apart(left));
    const sides = [x + 5, x - 5 - width];
    const left = (x < clientWidth / 2 ? sides.reverse() : sides).find(fits);
    if (left === undefined || y < 6 || y > clientHeight - 6) continue;
    taken.push(new DOMRect(left - 8, y - 6, width + 16, 12));
    pen.strokeText(name, left, y);
    pen.fillText(name, left, y);
    pen.strokeRect(x - 0.5, y - 0.5, 1, 1);
    pen.fillRect(x - 1, y - 1, 2, 2);
  }
  pen.restore();
}
