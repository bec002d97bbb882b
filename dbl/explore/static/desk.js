// Putting the page together: its three steps, undo, and what is redrawn when.

const UNDO_WAIT = "Going back to the earlier inputs";
let rivalShown = null;

function openTab(tab) {
  const before = document.body.dataset.tab;
  document.body.dataset.tab = tab;
  byId("tab").querySelector(`[value=${tab}]`).checked = true;
  if (drawingArea) setDrawing(false);
  if (tab === "inputs" || before === "inputs") update({ layer: tab === "inputs" ? "roads" : "lanes" });
  showPicked();
  showResult();
}

// What changes only when the plan or the inputs do.
function showScene() {
  if (scene.rival !== rivalShown) {
    rivalShown = scene.rival;
    Object.assign(state, rivalShown ? { pair: [2, 1], moment: "difference" } : { pair: [0, 1], moment: "after" });
    byId("pair").value = state.pair.join();
    byId("moment").querySelector(`[value=${state.moment}]`).checked = true;
  }
  byId("pair").hidden = !scene.rival;
  byId("period").textContent = scene.period;
  byId("measure").textContent = scene.measure;
  byId("hour-note").textContent = scene.hourNote;
  byId("time").max = data.minutes.length - 1;
  update({ frame: Math.min(state.frame, data.minutes.length - 1) });
  for (const show of [showDesigns, showPicked, showMarks, showCorridors, showImport, showArea, showAlternatives, showExports]) show();
}

function warning() {
  if (replaced) return "dbl has been started again. Your edits are saved: open its new link.";
  if (!connected) return "There is no connection to dbl, and the page keeps trying. Your edits are saved. If dbl has stopped, start it again and open the new link.";
  if (fileProblem || desk.problem) return sentence(fileProblem || desk.problem);
  if (desk.provisional) return "Saved. The traffic is being fitted to the corrected roads, so the figures will still move.";
  if (scene.import.gridlock) return "The simulated traffic gridlocks even with no new lane: check the demand before using any figure.";
  return desk.draft.problem;
}

// What changes by itself.
function showStatus() {
  const typed = unsavedFields().length;
  byId("saved").textContent = !connected ? "Not connected" : unanswered ? "Saving…" : typed ? `${counted(typed, "field")} not saved yet` : "All saved";
  byId("warning").hidden = !(byId("warning").textContent = warning());
  for (const name of ["undo", "redo"]) {
    byId(name).disabled = !desk[name];
    byId(name).title = desk[name] ?? "";
  }
  showResult();
  showScores();
  showJob();
}

map.scrollWheelZoom.enable();
map.boxZoom.disable();
map.doubleClickZoom.disable();
map.on("click", (event) => drawingArea || clickMap(event));
byId("tab").addEventListener("change", ({ target }) => openTab(target.value));
byId("caveats").addEventListener("click", () => {
  openTab("inputs");
  byId("notes").scrollIntoView({ block: "nearest" });
});
for (const name of ["undo", "redo"]) byId(name).addEventListener("click", () => act(name, {}, UNDO_WAIT));
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape" && drawingArea) setDrawing(false);
  const typing = event.target.matches("input:not([type=checkbox], [type=radio], [type=range])");
  const name = { z: event.shiftKey ? "redo" : "undo", y: "redo" }[event.key?.toLowerCase()];
  if (typing || !name || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  byId(name).click();
});
new ResizeObserver(() => map.invalidateSize()).observe(byId("map"));

const carried = JSON.parse(sessionStorage.getItem("carried")) ?? { tab: "plan" };
sessionStorage.removeItem("carried");
takeScene();
showScene();
openTab(carried.tab);
showStatus();
say(carried.note);
fit();
watch();
