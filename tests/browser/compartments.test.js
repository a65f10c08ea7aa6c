// The contours of the compartments, and the plot of the sections.
import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";

import { AXIAL, folder, look, segmesh, visit } from "./harness.js";
import { writeImage } from "./volumes.js";

test("the slices show both contours, and the page has the cortex's table and the sections", () => {
  const tube = ([x, y]) => Math.hypot(x - 23.4, y - 23.7) < 20 && Math.hypot(x - 27.4, y - 23.7) > 10;
  writeImage(join(folder, "tube.nrrd"), tube);
  segmesh(["tube.nrrd", "--morphometry", "--compartments", "--sections", "tube.csv", "--report", "tube.html"]);
  return visit("tube.html", async (page) => {
    const { outer, inner } = await look(page, AXIAL, { outer: [64, 224, 128], inner: [255, 112, 64] });
    // The canal is half as wide as the bone, and lies to the patient's left.
    assert.ok(outer.share > 1.3 * inner.share && inner.share > 0.001, `${outer.share}, ${inner.share}`);
    assert.ok(Math.abs(outer.x - 0.5) < 0.03 && inner.x > outer.x + 0.04, `${outer.x}, ${inner.x}`);
    assert.match(await page.textContent("#key"), /Periosteum.*Endosteum/);
    assert.match(await page.textContent(".tables"), /Cortex.*Ct\.Th/s);
    assert.equal(await page.locator("#along svg").count(), 1);
  });
});
