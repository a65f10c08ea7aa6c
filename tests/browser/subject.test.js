// A subject's page, and the scan under the slices.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { before, test } from "node:test";

import { AXIAL, captions, folder, look, segmesh, visit } from "./harness.js";
import { ball, writeImage } from "./volumes.js";

const SUBJECT = `<img src=x onerror=alert(3)> "'#&é{{list}}`;
const HOSTILE = `<img src=x onerror=alert(4)>"'{{scene}}`;
const PAGE = `qa/${SUBJECT}.html`;
/** On the patient's right and in front; on the left and behind, with a second piece above it; between and below. */
const [near, far, piece, low] = [ball([12, 14, 24], 8), ball([34, 32, 24], 9), ball([36, 38, 41], 5), ball([23, 23, 8], 6)];
/** Other voxels than the usual grid's, with axes that run the other way. */
const COARSE = { sizes: [9, 9, 9], steps: [-3, 3, 3], first: [24, 2, 12] };
const FINE = { sizes: [100, 110, 70], steps: [-0.5, -0.5, 0.8], first: [48.25, 50.25, -3] };
const scan = (place) => (near(place) ? 1000 : far(place) ? 200 : -200);

const entry = (page, name) => page.locator(".structure").filter({ has: page.getByText(name, { exact: true }) });
const indices = async (page) => (await captions(page)).map((caption) => Number(caption.split("= ")[1])).reverse();
const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);

/** Looks for the structures by the colours that the list gives them. */
async function find(page, selector) {
  const colours = await page.locator(".structure:has(input)").evaluateAll((nodes) =>
    nodes.map((node) => [node.querySelector(".name").textContent, getComputedStyle(node.querySelector("input")).accentColor]),
  );
  return look(page, selector, Object.fromEntries(colours.map(([name, css]) => [name, css.match(/\d+/g).map(Number)])));
}

async function clickAt(page, selector, { x, y }) {
  const { width, height } = await page.locator(selector).boundingBox();
  await page.click(selector, { position: { x: x * width, y: y * height } });
}

before(() => {
  const write = (name, ...rest) => writeImage(join(folder, "study", SUBJECT, `${name}.nrrd`), ...rest);
  write("masks/absent", () => 0);
  write("masks/near", near, COARSE);
  write("masks/far", (place) => far(place) || piece(place));
  write(`masks/${HOSTILE}`, low);
  write("ct", scan, FINE);
  const inputs = ["study/{subject}/masks/{structure}.nrrd", "--image", "study/{subject}/ct.nrrd"];
  segmesh([...inputs, "--out-dir", "qa", "--report", "qa.html", "--no-mesh"]);
});

test("the page names its subject, lists the gravest first, and says what it holds", () =>
  visit(PAGE, async (page) => {
    assert.ok((await page.textContent("h1")).includes(SUBJECT));
    const names = await page.locator(".structure .name").allTextContents();
    assert.deepEqual([names[0], names.slice(1, 3).sort(), names[3]], ["far", [HOSTILE, "near"], "absent"]);
    assert.match(await entry(page, "far").locator("header .badge").textContent(), /error|warning/);
    assert.match(await page.textContent("#holds-scan"), /holds the scan.*identify a patient/);
    assert.match(await page.textContent("#sampled"), /grids differ.*scan is reduced to voxels of 1\.00 × 1\.00 × 1\.00 mm/);
    assert.equal(await page.textContent("#reduced"), "");
  }));

test("structures on different grids lie where the scan has them, with the patient's right on the left", () =>
  visit(PAGE, async (page) => {
    const view = await find(page, "#view");
    assert.ok(view.near.x < 0.48 && view.far.x > 0.52 && view[HOSTILE].y > 0.7, JSON.stringify(view));
    await page.uncheck("#named");
    for (const [pane, level] of [[1, 24], [2, 14], [3, 12]]) {
      const figure = `#slices figure:nth-child(${pane})`;
      await page.fill(`${figure} input`, String(level));
      await page.check("#masks");
      await page.fill("#fill", "1");
      const masks = await find(page, `${figure} canvas`);
      await page.uncheck("#masks");
      await page.fill("#level", "400");
      await page.fill("#width", "2");
      const { white, near: hidden } = await find(page, `${figure} canvas`);
      // A millimetre is 0.015 of the width.
      assert.ok(distance(masks.near, white) < 0.005 && hidden.share === 0, JSON.stringify([masks.near, white]));
      assert.ok(Math.abs(masks.near.share / white.share - 1) < 0.15, JSON.stringify([masks.near, white]));
      if (pane === 1) assert.ok(masks.near.x < 0.4 && masks.near.y < 0.4 && masks.far.x > 0.6 && masks.far.y > 0.6);
    }
  }));

test("the window's level is middle grey, by number, by preset and by dragging", () =>
  visit(PAGE, async (page) => {
    const shown = () => Promise.all(["#preset", "#level", "#width"].map((id) => page.inputValue(id)));
    await look(page, AXIAL);
    assert.deepEqual(await shown(), ["Auto", "400", "1200"]);
    await page.locator("#slices input").first().fill("24");
    await page.uncheck("#masks");
    for (const [level, side] of [["1000", -1], ["200", 1]]) {
      await page.fill("#level", level);
      const { grey } = await look(page, AXIAL);
      assert.ok(grey.share > 0.02 && side * (grey.x - 0.5) > 0.1, JSON.stringify(grey));
    }
    await page.selectOption("#preset", "CT soft tissue");
    assert.deepEqual(await shown(), ["CT soft tissue", "40", "400"]);
    const { x, y } = await page.locator(AXIAL).boundingBox();
    await page.mouse.move(x + 50, y + 50);
    await page.mouse.down({ button: "right" });
    await page.mouse.move(x + 50, y + 100);
    await page.mouse.up({ button: "right" });
    assert.deepEqual(await shown(), ["Custom", "140", "400"]);
  }));

test("structures are named, hidden and shown in both views", () =>
  visit(PAGE, async (page) => {
    // A high-contrast theme leaves the structures their colours.
    await page.emulateMedia({ forcedColors: "active" });
    await page.reload();
    assert.ok((await look(page, "#view")).drawn.share > 0.05);
    await page.emulateMedia({ forcedColors: "none" });
    await page.locator("#slices input").first().fill("24");
    const seen = async () => {
      const views = [await find(page, "#view"), await find(page, AXIAL)];
      return views.flatMap((view) => ["near", "far"].filter((name) => view[name].share > 0.005)).join();
    };
    assert.equal(await seen(), "near,far,near,far");
    const ink = () => page.locator("#labels").evaluate((canvas) => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.some(Boolean));
    assert.equal(await ink(), true);
    await page.uncheck("#named");
    await entry(page, "near").locator("input").uncheck();
    assert.deepEqual([await seen(), await ink()], ["far,far", false]);
    await page.click("#show-none");
    assert.equal(await seen(), "");
    await page.fill("#find", "NEAR");
    await page.click("#show-all");
    assert.equal(await seen(), "near,near");
  }));

test("the 3D view and a slice can be enlarged", () =>
  visit(PAGE, async (page) => {
    for (const [selector, enlarge] of [["#view", () => page.check("#tall")], [AXIAL, () => page.dblclick(AXIAL)]]) {
      await look(page, selector);
      const small = await page.locator(selector).evaluate((canvas) => canvas.height);
      await enlarge();
      await page.waitForFunction(([which, least]) => document.querySelector(which).height > least, [selector, 1.3 * small]);
    }
  }));

test("a click in either view picks the structure there, and shows its measurements", () =>
  visit(PAGE, async (page) => {
    const picked = () => page.locator(".name[aria-pressed=true]").allTextContents();
    await clickAt(page, "#view", (await find(page, "#view")).near);
    const axial = await find(page, AXIAL);
    assert.deepEqual(await picked(), ["near"]);
    // The front of the ball.
    const at = await indices(page);
    assert.ok([12, 6, 24].every((index, a) => Math.abs(index - at[a]) <= 1), `${at}`);
    const { volume_mm3 } = JSON.parse(readFileSync(join(folder, "qa", `${SUBJECT}.json`))).objects.find(({ name }) => name === "near");
    assert.match((await page.textContent(".details:visible")).replace(/\s/g, ""), new RegExp(`^near.*Volume${Math.round(volume_mm3)}mm³`));
    await clickAt(page, AXIAL, axial.far);
    assert.deepEqual(await picked(), ["far"]);
    await page.click("#show-picked");
    assert.equal(await page.locator(".structure input:checked").count(), 1);
    await clickAt(page, "#view", { x: 0.02, y: 0.02 });
    assert.deepEqual([await picked(), await page.locator(".details:visible").count()], [[], 0]);
  }));

test("a finding, a name and a link from the cohort each go to their place", () =>
  visit("qa.html", async (page) => {
    const isAt = async (centre, reach) => {
      await look(page, "#view");
      const at = await indices(page);
      assert.ok(Math.hypot(...at.map((index, a) => index - centre[a])) <= reach, `${at}`);
    };
    await page.locator("td.input a").first().click();
    await isAt([36, 38, 41], 6);
    assert.ok(await page.isVisible("#marker"));
    await entry(page, HOSTILE).locator(".name").click();
    await isAt([23, 23, 8], 7);
    assert.ok(!(await page.isVisible("#marker")));
    const view = await find(page, "#view");
    assert.ok(distance(view[HOSTILE], { x: 0.5, y: 0.5 }) < 0.03, JSON.stringify(view));
    await entry(page, "far").locator("input").uncheck();
    await page.click(".finding[data-code=fragment]");
    await isAt([36, 38, 41], 6);
    assert.ok(await entry(page, "far").locator("input").isChecked());
  }));

test("an object's page shows the scan under its contour, and says so only then", async () => {
  writeImage(join(folder, "one.nrrd"), near);
  writeImage(join(folder, "ct.nrrd"), scan, FINE);
  segmesh(["one.nrrd", "--image", "ct.nrrd", "--report", "with.html"]);
  segmesh(["one.nrrd", "--out", "other.ply", "--report", "without.html"]);
  await visit("with.html", async (page) => {
    assert.ok(await page.isVisible("#holds-scan"));
    await page.locator("#slices input").first().fill("24");
    await page.fill("#fill", "0");
    const { white, contour } = await look(page, AXIAL);
    assert.ok(white.share > 0.03 && distance(white, contour) < 0.005, JSON.stringify([white, contour]));
  });
  await visit("without.html", async (page) => {
    await look(page, AXIAL);
    assert.deepEqual([await page.locator("#holds-scan").count(), await page.isVisible("#window")], [0, false]);
  });
});

test("a structure that only the reference has is listed first, and leads to where it should be", () => {
  writeImage(join(folder, "found/a.nrrd"), (place) => near(place) + 2 * low(place));
  writeImage(join(folder, "true/a.nrrd"), (place) => near(place) + 2 * low(place) + 3 * piece(place));
  segmesh(["found/{subject}.nrrd", "--each-label", "--reference", "true/{subject}.nrrd", "--out-dir", "labels", "--report", "labels.html"]);
  return visit("labels.html", async (page) => {
    await page.locator("td.input a").first().click();
    await look(page, "#view");
    assert.equal(await page.locator(".structure .name").first().textContent(), "Label 3");
    assert.equal(await page.getAttribute(".finding[aria-pressed=true]", "data-code"), "missing");
    const at = await indices(page);
    assert.ok([36, 38, 41].every((index, a) => Math.abs(index - at[a]) <= 6), `${at}`);
  });
});

test("voxels that two structures share are marked", () => {
  writeImage(join(folder, "twice/s/a.nrrd"), ball([18, 24, 24], 10));
  writeImage(join(folder, "twice/s/b.nrrd"), ball([30, 24, 24], 10));
  segmesh(["twice/{subject}/{structure}.nrrd", "--out-dir", "overlap", "--report", "overlap.html"]);
  return visit("overlap/s.html", async (page) => {
    await page.uncheck("#named");
    await page.locator("#slices input").first().fill("24");
    const shared = async () => (await look(page, AXIAL, { magenta: [255, 0, 255] })).magenta;
    const both = await shared();
    assert.ok(both.share > 0.03 && distance(both, { x: 0.5, y: 0.5 }) < 0.01, JSON.stringify(both));
    assert.equal(await page.textContent("#key"), "Overlap");
    await entry(page, "b").locator("input").uncheck();
    assert.equal((await shared()).share, 0);
  });
});

test("a subject without a surface still has its list, and holds no scan", () => {
  writeImage(join(folder, "none/s/masks/absent.nrrd"), () => 0);
  writeImage(join(folder, "none/s/ct.nrrd"), scan);
  segmesh(["none/{subject}/masks/{structure}.nrrd", "--image", "none/{subject}/ct.nrrd", "--out-dir", "nothing", "--report", "nothing.html"]);
  return visit("nothing.html", async (page) => {
    await page.click("td.input a");
    await page.waitForSelector(".name[aria-pressed=true]");
    assert.match(await page.textContent("main"), /nothing to draw[^]*absent/);
    assert.equal(await page.locator("#holds-scan, canvas").count(), 0);
  });
});
