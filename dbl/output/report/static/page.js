// The controls, the sortable tables, and printing.

const byId = (id) => document.getElementById(id);
const FRAME_MS = 350;
let playing = null;

function update(change) {
  Object.assign(state, change);
  document.querySelector(`#layer [value=${state.layer}]`).checked = true;
  byId("time").value = state.frame;
  if (state.layer !== "queue") pause();
  draw();
  label();
}

function pause() {
  clearInterval(playing);
  playing = null;
  byId("play").textContent = "Play";
}

function play() {
  const last = data.minutes.length - 1;
  update({ layer: "queue", frame: state.frame === last ? 0 : state.frame });
  byId("play").textContent = "Pause";
  playing = setInterval(() => (state.frame === last ? pause() : update({ frame: state.frame + 1 })), FRAME_MS);
}

byId("layer").addEventListener("change", ({ target }) => update({ layer: target.value }));
byId("moment").addEventListener("change", ({ target }) => update({ moment: target.value }));
byId("pair")?.addEventListener("change", ({ target }) => update({ pair: target.value.split(",").map(Number) }));
byId("time").addEventListener("input", ({ target }) => update({ layer: "queue", frame: Number(target.value) }));
byId("play").addEventListener("click", () => (playing ? pause() : play()));
byId("print").addEventListener("click", () => window.print());

// A street, lane, stage or bus line named anywhere on the page can be shown on the map.
document.addEventListener("click", ({ target }) => {
  const button = target.closest("button[data-lanes], button[data-route]");
  if (!button) return;
  const { route } = button.dataset;
  const lanes = button.dataset.lanes?.split(",").map(Number);
  if (!lanes) describeRoute(route);
  else if (lanes.length === 1) describeLane(lanes[0]);
  else describeLanes(lanes);
  select(lanes ? lanes.flatMap((lane) => data.lanes[lane].links) : data.routes[route]);
  const bounds = boundsOf(state.selected);
  if (!map.getBounds().contains(bounds)) map.fitBounds(bounds, { padding: [30, 30], maxZoom: map.getZoom() });
  document.querySelector(".atlas").scrollIntoView({ block: "nearest" });
});

function sortBy(header) {
  const body = header.closest("table").tBodies[0];
  const sign = header.getAttribute("aria-sort") === "descending" ? 1 : -1;
  const text = (row) => row.cells[header.cellIndex].dataset.value ?? row.cells[header.cellIndex].textContent;
  const value = (row) => Number(text(row).replace("−", "-").replace(/[,%]/g, ""));
  const order = (a, b) => value(a) - value(b) || text(a).localeCompare(text(b), "en", { numeric: true });
  for (const other of header.parentNode.children) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  body.append(...[...body.rows].sort((a, b) => sign * order(a, b)));
}

for (const header of document.querySelectorAll(".sortable thead th")) {
  header.tabIndex = 0;
  header.addEventListener("click", () => sortBy(header));
  header.addEventListener("keydown", ({ key }) => key === "Enter" && sortBy(header));
}

// A long table shows its first rows until asked. On paper, and without this script, it shows all.
for (const table of document.querySelectorAll(".sortable:has(tbody tr:nth-child(17))")) {
  const button = element("button", "more");
  const toggle = () => {
    button.textContent = table.classList.toggle("folded") ? `Show all ${table.tBodies[0].rows.length} rows` : "Show fewer";
  };
  button.addEventListener("click", toggle);
  table.after(button);
  toggle();
}

// The map must take its size on paper before the browser lays the page out.
for (const [event, printing] of [["beforeprint", true], ["afterprint", false]]) {
  window.addEventListener(event, () => {
    document.body.classList.toggle("printing", printing);
    fit();
  });
}

describeNothing();
update({});
