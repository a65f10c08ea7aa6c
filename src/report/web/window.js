// The control of the scan's window: the value shown as middle grey, and the range from black to white.
import { byId, element } from "./common.js";

/** Level and width in Hounsfield units. */
const CT_WINDOWS = { "CT bone": [400, 1800], "CT soft tissue": [40, 400], "CT lung": [-600, 1500], "CT brain": [40, 80] };
/** A scan may be a CT if it has values as low as fat's. */
const FAT = -50;

/** Calls `changed` with each new window, the first at once. Returns a function that takes a drag in pixels. */
export function makeWindow(scan, changed) {
  const [preset, level, width] = ["preset", "level", "width"].map(byId);
  const spanning = ([low, high]) => [(low + high) / 2, high - low];
  const presets = { Auto: spanning(scan.window), "Full range": spanning(scan.full), ...(scan.full[0] <= FAT && CT_WINDOWS) };
  preset.append(...Object.keys(presets).map((name) => element("option", {}, name)), element("option", { hidden: true }, "Custom"));
  for (const id of ["window", "overlay", "windowing"]) byId(id).hidden = false;

  let current;
  function read() {
    if (!(Number.isFinite(level.valueAsNumber) && width.valueAsNumber > 0)) return;
    current = { level: level.valueAsNumber, width: width.valueAsNumber };
    changed(current);
  }
  /** Rounds to about a thousandth of the width. */
  function set(name, values) {
    const unit = 10 ** Math.floor(Math.log10(values[1]) - 2);
    [level.value, width.value] = values.map((value) => Number((unit * Math.round(value / unit)).toPrecision(12)));
    preset.value = name;
    read();
  }
  preset.addEventListener("input", () => set(preset.value, presets[preset.value]));
  for (const field of [level, width]) {
    field.addEventListener("input", () => {
      preset.value = "Custom";
      read();
    });
  }
  set("Auto", presets.Auto);
  return (x, y) => set("Custom", [current.level + (y * current.width) / 200, Math.max(scan.unit, current.width * 1.01 ** x)]);
}
