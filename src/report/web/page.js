// Starts the page of one object.
import { byId } from "./common.js";
import { loadScene } from "./scene.js";
import { makeSlices } from "./slices.js";
import { makeView } from "./view.js";

try {
  const scene = await loadScene();
  const followers = [makeView(scene), makeSlices(scene)];
  const buttons = [...document.querySelectorAll(".finding")];
  buttons.forEach((button, i) => {
    button.addEventListener("click", () => {
      for (const other of buttons) other.setAttribute("aria-pressed", other === button);
      for (const follow of followers) follow(scene.findings[i]);
      byId("stage").scrollIntoView({ block: "nearest" });
    });
  });
} catch (error) {
  const textContent = `The 3D view and the slices could not start; they need a browser from 2023 or later. ${error}`;
  Object.assign(byId("no-view"), { hidden: false, textContent });
  throw error;
}
