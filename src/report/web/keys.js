// The keys of a review. They reach the cohort's page from a page that it shows, too.

const REVIEW_KEYS = { ArrowRight: "next", n: "next", ArrowLeft: "back", b: "back", a: "accept", r: "reject", c: "comment", p: "open" };

/** Calls `act` with the id of a key's control, unless the key is meant for something else. */
export function onReviewKeys(act) {
  addEventListener("keydown", (event) => {
    const { key, target } = event;
    const id = REVIEW_KEYS[key] ?? REVIEW_KEYS[key?.toLowerCase()];
    const taken = target.matches("select, input:not([type=checkbox], [type=range])") || (target.type === "range" && key.length > 1);
    if (!id || taken || event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    // A key that is held down would turn a decision on and off.
    if (!event.repeat || id === "next" || id === "back") act(id);
  });
}

/** Calls `act` for the keys that the page in a frame passes on. */
export function onPassedKeys(frame, act) {
  addEventListener("message", ({ source, data }) => {
    if (source === frame()?.contentWindow && Object.values(REVIEW_KEYS).includes(data)) act(data);
  });
}

export function passKeys() {
  if (parent !== window) onReviewKeys((id) => parent.postMessage(id, "*"));
}
