// Runs segmesh in a folder of its own, and opens its pages in Chromium.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after } from "node:test";
import { pathToFileURL } from "node:url";

import { chromium } from "playwright-core";

export const LABEL = `</script></title><img src=x onerror=alert(1)>"'&amp;{{scene}}<!--`;
const FLAGS = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"];

export const folder = mkdtempSync(join(tmpdir(), "segmesh-browser-"));

export function segmesh(args, status = 0) {
  const run = spawnSync(process.env.SEGMESH, ["--quiet", ...args], { cwd: folder, encoding: "utf8" });
  assert.equal(run.status, status, run.stderr);
}

export const launch = (...flags) => chromium.launch({ executablePath: process.env.CHROMIUM, args: [...FLAGS, ...flags] });
const browser = await launch("--enable-unsafe-swiftshader");

/** Runs `use` on a page, which must log no error, open no dialog and ask for nothing but pages on disk. */
export async function visit(name, use, inBrowser = browser) {
  const context = await inBrowser.newContext({ viewport: { width: 1280, height: 1300 }, offline: true });
  const [page, faults] = [await context.newPage(), []];
  page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("dialog", (dialog) => faults.push(dialog.message()) && dialog.dismiss());
  page.on("request", (request) => {
    if (!(request.isNavigationRequest() && request.url().startsWith("file:"))) faults.push(request.url());
  });
  try {
    await page.goto(pathToFileURL(join(folder, name)).href);
    await use(page);
    assert.equal(await page.locator("img").count(), 0);
  } finally {
    await context.close();
    assert.deepEqual(faults, []);
  }
}

/** For each kind of pixel on a canvas at rest: its share, and its mean place from 0 to 1. `hues` adds kinds. */
export async function look(page, selector, hues = {}) {
  await page.waitForSelector("#slices canvas");
  await page.waitForFunction(() => document.getElementById("view").ariaBusy !== "true");
  return page.locator(selector).evaluate(async (canvas, wanted) => {
    await new Promise(requestAnimationFrame);
    const { width, height } = canvas;
    const pen = new OffscreenCanvas(width, height).getContext("2d");
    pen.drawImage(canvas, 0, 0);
    const { data } = pen.getImageData(0, 0, width, height);
    const kinds = {
      drawn: (r, g, b) => r + g + b < 750,
      red: (r, g, b) => r > g + 12 && r > b + 12,
      mask: (r, g, b) => r === 140 && g === 149 && b === 161,
      removed: (r, g, b) => r === 232 && g === 84 && b === 120,
      added: (r, g, b) => r === 66 && g === 170 && b === 245,
      contour: (r, g, b) => r > 200 && g > 170 && b < 110,
      // Nearer white than black. So are the letters at the edges.
      white: (r, g, b, x, y) => r === g && g === b && r > 127 && Math.min(x, y, width - x, height - y) > 17,
      grey: (r, g, b) => r === g && g === b && Math.abs(r - 128) < 3,
    };
    const hue = (r, g, b) => Math.atan2(Math.sqrt(3) * (g - b), 2 * r - g - b);
    for (const [kind, colour] of Object.entries(wanted)) {
      kinds[kind] = (r, g, b) => Math.max(r, g, b) - Math.min(r, g, b) > 30 && Math.cos(hue(r, g, b) - hue(...colour)) > 0.99;
    }
    const measure = (matches) => {
      let [count, x, y] = [0, 0, 0];
      for (let i = 0; i < width * height; i++) {
        if (!matches(data[4 * i], data[4 * i + 1], data[4 * i + 2], i % width, i / width)) continue;
        [count, x, y] = [count + 1, x + (i % width) + 0.5, y + Math.floor(i / width) + 0.5];
      }
      return { share: count / (width * height), x: x / count / width, y: y / count / height };
    };
    return Object.fromEntries(Object.entries(kinds).map(([kind, matches]) => [kind, measure(matches)]));
  }, hues);
}

export const AXIAL = "#slices figure:first-child canvas";
export const captions = (page) => page.locator("#slices label span").allTextContents();

after(async () => {
  await browser.close();
  rmSync(folder, { recursive: true });
});
