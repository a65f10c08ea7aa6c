// The pages that segmesh writes, in a real browser. Start it with ./run.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { before, test } from "node:test";

import { AXIAL, LABEL, captions, folder, launch, look, segmesh, visit } from "./harness.js";
import { ball, writeVolume } from "./volumes.js";

const FILE = `<img src=x onerror=alert(2)> "'#?%41&é{{body}}.seg.nrrd`;
/** Left, posterior and superior of the large ball. */
const FRAGMENT = [40, 38, 41];
const large = ball([20, 20, 20], 14);
const flawed = (voxel) => (large(voxel) && !ball([20, 20, 20], 3.5)(voxel)) || ball(FRAGMENT, 3)(voxel);

before(() => {
  writeVolume(join(folder, FILE), LABEL, flawed);
  writeVolume(join(folder, "reference.nrrd"), "ball", ball([21, 20, 20], 13));
  segmesh([FILE, "--out", "a.ply", "--report", "a.html"]);
});

test("names stay text, and the measurements are the summary's", () =>
  visit("a.html", async (page) => {
    const title = await page.textContent("h1");
    assert.ok(title.includes(FILE) && title.includes(LABEL), title);
    const [object] = JSON.parse(readFileSync(join(folder, "a.json"))).objects;
    const row = await page.locator("tr", { hasText: "Volume" }).first().textContent();
    assert.equal(row.replace(/\s/g, ""), `Volume${Math.round(object.volume_mm3)}mm³`);
  }));

test("the mesh is drawn facing the viewer, and turns, pans, zooms and changes colour", () =>
  visit("a.html", async (page) => {
    const first = await look(page, "#view");
    assert.ok(first.red.share > 0.1 && first.drawn.share < 0.6);
    // The small ball is up and to the patient's left, so the large one is down and to the viewer's left.
    assert.ok(first.drawn.x < 0.48 && first.drawn.y > 0.52);
    await page.click("[title=Posterior]");
    const behind = await look(page, "#view");
    assert.ok(behind.drawn.x > 0.52);

    const drag = async (x, button) => {
      await page.mouse.move(400, 400);
      await page.mouse.down({ button });
      await page.mouse.move(400 + x, 400);
      await page.mouse.up({ button });
      return (await look(page, "#view")).drawn;
    };
    const turned = await drag(390, "left");
    assert.ok(turned.x < 0.48);
    assert.ok((await drag(100, "right")).x > turned.x + 0.1);
    await page.press("#view", "-");
    assert.ok(Math.abs((await look(page, "#view")).drawn.share / turned.share - 0.64) < 0.02);
    await page.click("#quantities >> text=K");
    assert.match(await page.textContent("#legend"), /Gaussian curvature K \(1\/mm²\)/);
  }));

test("a click on a finding takes the view and the slices there", () =>
  visit("a.html", async (page) => {
    const first = await look(page, "#view");
    await page.click(".finding:has(b:text-is('Fragment'))");
    assert.notDeepEqual(await look(page, "#view"), first);
    const [marker, view] = await Promise.all(["#marker", "#view"].map((id) => page.locator(id).boundingBox()));
    assert.ok(Math.abs(marker.x + marker.width / 2 - view.x - view.width / 2) < 2);
    const middle = await page.locator("#view").evaluate((canvas) => {
      const pen = new OffscreenCanvas(1, 1).getContext("2d");
      pen.drawImage(canvas, -Math.round(canvas.width / 2), -Math.round(canvas.height / 2));
      return [...pen.getImageData(0, 0, 1, 1).data];
    });
    assert.ok(middle[0] > middle[2] + 60, `the fragment is convex, so red, not ${middle}`);
    const indices = (await captions(page)).map((caption) => Number(caption.split("= ")[1])).reverse();
    assert.ok(indices.every((index, a) => Math.abs(index - FRAGMENT[a]) <= 3), `${indices}`);

    // Only the fragment is in this slice: to the viewer's right, and low, with the contour round it.
    const { mask, contour } = await look(page, AXIAL);
    assert.ok(mask.x > 0.7 && mask.y > 0.7);
    assert.ok(Math.hypot(mask.x - contour.x, mask.y - contour.y) < 0.006, JSON.stringify([mask, contour]));

    assert.equal(await page.isChecked("#cut"), false);
    await page.click(".finding:has(b:text-is('Cavity'))");
    assert.equal(await page.isChecked("#cut"), true);
  }));

test("slices show what cleaning changed, and the page says that its mesh is reduced", () => {
  segmesh([FILE, "--keep-largest", "--fill-cavities", "--max-triangles", "900", "--out", "b.ply", "--report", "b.html"]);
  return visit("b.html", async (page) => {
    assert.match(await page.textContent("#reduced"), /reduced mesh: 900 of/);
    for (const [k, shown, absent] of [[20, "added", "removed"], [FRAGMENT[2], "removed", "added"]]) {
      await page.locator("#slices input").first().fill(String(k));
      const slice = await look(page, AXIAL);
      assert.ok(slice[shown].share > 0.005 && slice[absent].share === 0);
    }
  });
});

test("thickness and distance are offered when they were measured", () => {
  const options = ["--morphometry", "--reference", "reference.nrrd", "--color-by", "thickness"];
  segmesh([FILE, ...options, "--out", "c.ply", "--report", "c.html"]);
  return visit("c.html", async (page) => {
    assert.ok((await look(page, "#view")).drawn.share > 0.1);
    const buttons = await page.locator("#quantities button").allTextContents();
    assert.deepEqual(buttons, ["H", "K", "Thickness", "Distance", "Residual"]);
    assert.match(await page.textContent("#legend"), /Thickness \(mm\)/);
    assert.match(await page.textContent(".tables"), /BV\/TV[^]*Tb\.Th[^]*Dice/);
  });
});

test("without WebGL the page says so, and the slices still work", async () => {
  const plain = await launch("--disable-3d-apis");
  const use = async (page) => {
    await page.click(".finding:has(b:text-is('Fragment'))");
    assert.ok((await look(page, AXIAL)).contour.share > 0);
    assert.match(await page.locator("#no-view:visible").textContent(), /no WebGL/);
  };
  await visit("a.html", use, plain).finally(() => plain.close());
});

test("a cohort is ranked, filtered and sorted, and its links open", () => {
  const radii = [12, 12.2, 5, 12.4, 11.8, 12.6, 11.6];
  const sound = radii.map((radius) => `ball ${radius}.nrrd`);
  radii.forEach((radius, i) => writeVolume(join(folder, sound[i]), LABEL, ball([23.3, 23.6, 23.1], radius)));
  writeFileSync(join(folder, "broken.nrrd"), "NRRD0004\n");
  segmesh([...sound, FILE, "broken.nrrd", "--out-dir", "out #1", "--report", "cohort.html"], 1);
  return visit("cohort.html", async (page) => {
    const inputs = () => page.locator("td.input").allTextContents();
    assert.deepEqual((await inputs()).slice(0, 3), ["broken.nrrd", FILE, "ball 5.nrrd"]);
    const why = await page.locator("td.why").allTextContents();
    [/^Error: /, /Fragment/, /Volume low/].forEach((reason, i) => assert.match(why[i], reason));
    await page.click("th >> text=Volume");
    assert.deepEqual((await inputs()).slice(0, 2), ["ball 5.nrrd", "ball 11.6.nrrd"]);
    await page.fill("#search", "ball 12.4.nrrd");
    assert.deepEqual(await inputs(), ["ball 12.4.nrrd"]);
    await page.fill("#search", "");
    await page.selectOption("#kind", "fragment");
    await page.click("td.input a");
    assert.ok((await look(page, "#view")).drawn.share > 0.1);
    assert.ok((await page.textContent("h1")).includes(FILE));
  });
});
