// Reviewing a cohort on its page.
import assert from "node:assert/strict";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { before, test } from "node:test";

import { folder, segmesh, visit } from "./harness.js";
import { ball, writeImage } from "./volumes.js";

const FORMULA = `=1+1;@é,"<img src=x>`;
const STUDY = ["study/{subject}/{structure}.nrrd", "--out-dir", "qa", "--no-mesh"];
const SMALL = { sizes: [24, 24, 24], steps: [1, 1, 1], first: [0, 0, 0] };
const round = (radius) => ball([8.2, 8.4, 8.1], radius);
const write = (name, value) => writeImage(join(folder, "study", `${name}.nrrd`), value, SMALL);

const who = (page) => page.textContent("#who");
const verdicts = (page) => page.locator("td.verdict").allTextContents();
const pictures = (page) => page.locator("td.picture").evaluateAll((cells) => cells.map((cell) => cell.firstChild?.style.backgroundImage));

async function exported(page) {
  const [download] = await Promise.all([page.waitForEvent("download"), page.click("#export")]);
  return readFileSync(await download.path(), "utf8");
}

before(() => {
  write("s1/bone", round(6));
  write("s1/absent", () => 0);
  write("s2/bone", (place) => round(6)(place) || ball([18, 18, 18], 4)(place));
  write(`${FORMULA}/bone`, round(5.5));
  segmesh([...STUDY, "--report", "cohort.html"]);
});

test("next and back follow the shown order, by button and by key", () =>
  visit("cohort.html", async (page) => {
    assert.deepEqual([await who(page), await page.isDisabled("#back")], ["s2 · bone", true]);
    for (const key of ["ArrowRight", "n", "n", "n"]) await page.keyboard.press(key);
    assert.deepEqual([await who(page), await page.textContent("#position")], ["s1 · absent", "4 of 4"]);
    await page.click("th >> text=Volume");
    assert.equal(await who(page), `${FORMULA} · bone`);
    await page.click("#next");
    assert.equal(await who(page), "s1 · bone");
    await page.keyboard.press("ArrowLeft");
    assert.equal(await page.textContent("tr[aria-current] .subject"), FORMULA);
    await page.click("td.name >> text=absent");
    assert.equal(await who(page), "s1 · absent");
    await page.click("tr:has(.subject:text-is('s2')) a");
    await page.waitForSelector("#slices canvas");
    await page.goBack();
    await page.keyboard.press("n");
    const second = await who(page);
    await page.reload();
    assert.deepEqual([await who(page), await page.textContent("#position")], [second, "2 of 4"]);
    await page.locator("#search").pressSequentially("barn");
    assert.deepEqual([await who(page), await page.isDisabled("#accept")], ["No row passes the filters", true]);
    assert.match(await page.textContent("#progress"), /4 undecided/);
  }));

test("decisions and comments survive a reload, and are exported as inert UTF-8", () =>
  visit("cohort.html", async (page) => {
    await page.keyboard.type("rc");
    await page.keyboard.type(`-a "piece", <img src=x> 骨\n`);
    await page.fill("#search", "=1+1");
    await page.click("#accept");
    await page.fill("#search", "");
    await page.reload();
    assert.deepEqual((await verdicts(page)).filter(Boolean), [`rejected-a "piece", <img src=x> 骨`, "accepted"]);
    assert.equal(await page.getAttribute("#reject", "aria-pressed"), "true");
    await page.selectOption("#decided", "none");
    assert.equal(await page.textContent("#count"), "2 of 2 shown");

    const [head, first, ...rest] = (await exported(page)).split("\r\n");
    assert.equal(head, "\ufeffsubject,structure,label,input,status,severity,findings,decision,comment");
    assert.match(first, /^s2,bone,1?,study\/s2\/bone\.nrrd,ok,(error|warning),fragment,reject,"'-a ""piece"", <img src=x> 骨"$/);
    assert.deepEqual(rest.map((line) => line.replace(",bone,1,", ",bone,,")).sort(), [
      "",
      `"'=1+1;'@é,""<img src=x>",bone,,"study/=1+1;'@é,""<img src=x>/bone.nrrd",ok,,,accept,`,
      "s1,absent,,study/s1/absent.nrrd,empty,,,,",
      "s1,bone,,study/s1/bone.nrrd,ok,,,,",
    ]);
  }));

test("a row's page opens under the controls only when asked, and passes the keys on", () =>
  visit("cohort.html", async (page) => {
    assert.equal(await page.locator("iframe").count(), 0);
    await page.fill("#search", "s1");
    await page.click("#open");
    const inner = page.frameLocator("iframe");
    await inner.locator(".name[aria-pressed=true]:text-is('bone')").waitFor();
    await inner.locator("h1").click();
    await page.keyboard.press("a");
    await page.waitForSelector("#accept[aria-pressed=true]");
    await page.keyboard.press("n");
    await inner.locator(".name[aria-pressed=true]:text-is('absent')").waitFor();
    await page.fill("#search", "bone");
    await inner.locator("h1:text-is('s2')").click();
    // The first key comes from the page that it closes.
    for (const place of [2, 3]) {
      await page.keyboard.press("n");
      await page.waitForSelector(`#position:text-is('${place} of 3')`);
    }
  }));

test("a browser that keeps nothing says so, and still exports", () =>
  visit("cohort.html", async (page) => {
    await page.addInitScript(() => (Storage.prototype.setItem = () => JSON.parse("")));
    await page.reload();
    await page.click("#reject");
    assert.ok(await page.isVisible("#unsaved"));
    assert.match(await exported(page), /\ns2,.*,reject,\r\n/);
  }));

test("thumbnails are the same after resuming and merging, and a page that is gone has none", async () => {
  segmesh([...STUDY, "--resume", "--report", "resumed.html"]);
  const summaries = [FORMULA, "s1", "s2"].map((subject) => `qa/${subject}.json`);
  segmesh(["--merge", ...summaries, "--report", "merged.html"]);
  rmSync(join(folder, "qa/s2.html"));
  segmesh(["--merge", ...summaries, "--report", "partly.html"]);
  const all = [];
  for (const name of ["cohort", "resumed", "merged", "partly"]) await visit(`${name}.html`, async (page) => all.push(await pictures(page)));
  assert.deepEqual(all.slice(1), [all[0], all[0], all[0].with(0, undefined)]);
  assert.equal(all[0][3], undefined);

  await visit("cohort.html", async (page) => {
    // From the front, the second piece is on the patient's left and above; from the left, behind and above.
    const dark = await page.evaluate(async (css) => {
      const picture = Object.assign(new Image(), { src: css.split('"')[1] });
      await picture.decode();
      const pen = new OffscreenCanvas(160, 80).getContext("2d");
      pen.drawImage(picture, 0, 0);
      return [15, 65, 95, 145].map((x) => pen.getImageData(x, 15, 1, 1).data[0] < 230);
    }, all[0][0]);
    assert.deepEqual(dark, [false, true, false, true]);
  });
});

test("a decision does not pass to a segmentation that has changed, or to another cohort", () => {
  const run = (page) => segmesh(["study/s3/bone.nrrd", "study/s1/bone.nrrd", "--out-dir", page, "--report", `${page}.html`]);
  write("s3/bone", round(5));
  ["first", "second"].forEach(run);
  return visit("first.html", async (page) => {
    await page.keyboard.type("ana");
    write("s3/bone", round(5.4));
    run("first");
    await page.reload();
    assert.deepEqual(await verdicts(page), ["Changed since it was accepted", "accepted"]);
    assert.equal((await exported(page)).match(/accept/g).length, 1);
    await page.goto(page.url().replace("first.html", "second.html"));
    assert.deepEqual(await verdicts(page), ["", ""]);
  });
});

test("thousands of rows are all exported, and next goes past those on show", () => {
  const summary = JSON.parse(readFileSync(join(folder, "qa/s1.json")));
  const objects = Array.from({ length: 3000 }, (_, i) => ({ ...summary.objects[0], name: `bone ${i}`, structure: `bone ${i}` }));
  writeFileSync(join(folder, "many.json"), JSON.stringify({ ...summary, objects, empty: [] }, null, 2));
  segmesh(["--merge", "many.json", "--report", "many.html"]);
  return visit("many.html", async (page) => {
    assert.equal(await page.locator("#subjects tbody tr").count(), 200);
    await page.locator("td.name").last().click();
    await page.keyboard.type("nr");
    assert.equal(await page.textContent("#position"), "201 of 3000");
    const [row, bar] = await Promise.all(["tr[aria-current]", "#review"].map((selector) => page.locator(selector).boundingBox()));
    assert.ok(bar.y >= 0 && row.y >= bar.y + bar.height && row.y + row.height <= page.viewportSize().height + 1);
    const lines = (await exported(page)).trim().split("\r\n");
    assert.deepEqual([lines.length, lines.findIndex((line) => line.includes("reject"))], [3001, 201]);
  });
});
