// Small things that the pages' scripts share.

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

/** `make`, which is called again only when its arguments differ from the last. */
export function remembered(make) {
  let [last, value] = [null, null];
  return (...given) => {
    if (!last?.every((argument, i) => argument === given[i])) [last, value] = [given, make(...given)];
    return value;
  };
}

/** Calls `drag` with a move in pixels, its event, and the factor of a pinch if there are two pointers. */
export function onDrag(canvas, drag) {
  const pointers = new Map();
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, event);
  });
  canvas.addEventListener("pointermove", (event) => {
    const before = pointers.get(event.pointerId);
    if (!before) return;
    pointers.set(event.pointerId, event);
    const other = [...pointers.values()].find((pointer) => pointer !== event);
    const apart = ({ x, y }) => Math.max(1, Math.hypot(x - other.x, y - other.y));
    const [x, y] = [event.x - before.x, event.y - before.y].map((pixels) => pixels / pointers.size);
    drag(x, y, event, other && apart(event) / apart(before));
  });
  for (const end of ["pointerup", "pointercancel"]) {
    canvas.addEventListener(end, (event) => pointers.delete(event.pointerId));
  }
  // The right button drags, so the menu comes only with Ctrl or from the keyboard.
  canvas.addEventListener("contextmenu", (event) => event.button === 2 && !event.ctrlKey && event.preventDefault());
}
