// Small things that the 3D view and the slices share.

export const byId = (id) => document.getElementById(id);
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
/** a + factor · b */
export const plus = (a, b, factor = 1) => a.map((value, i) => value + factor * b[i]);
/** The letters at the low and the high end of each RAS axis. */
export const LETTERS = ["LR", "PA", "IS"];

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Gives a canvas a pixel for each of the screen's, and returns its size in CSS pixels. */
export function fitCanvas(canvas) {
  const size = [canvas.clientWidth, canvas.clientHeight];
  const [width, height] = size.map((side) => Math.max(1, Math.round(side * devicePixelRatio)));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  return size;
}

/** A cleared 2D context that draws in CSS pixels, with centred text. */
export function freshPen(canvas) {
  const size = fitCanvas(canvas);
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, ...size);
  return Object.assign(pen, { font: "600 12px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
}

/** A function that has `draw` called before the next frame, once however often it is asked. */
export function oncePerFrame(draw) {
  let asked = false;
  return () => {
    if (asked) return;
    asked = true;
    requestAnimationFrame(() => {
      asked = false;
      draw();
    });
  };
}

/** Calls `zoom` with a factor, and the event, for each turn of the wheel. */
export function onWheel(target, zoom) {
  const listener = (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    zoom(Math.exp(-clamp(pixels, -200, 200) / 500), event);
  };
  target.addEventListener("wheel", listener, { passive: false });
}
