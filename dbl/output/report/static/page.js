// The report's own part: clicks on the map, the sortable tables, and printing.

// The wheel scrolls the page until the map has been clicked.
map.on("focus click", () => map.scrollWheelZoom.enable()).on("blur mouseout", () => map.scrollWheelZoom.disable());
map.on("click", ({ latlng }) => {
  const link = linkAt(latlng);
  const [lane] = lanesOn(link);
  if (link === null) describeNothing();
  else if (lane === undefined) describeLink(link);
  else describeLane(lane);
  select(link === null ? [] : data.lanes[lane]?.links ?? [link]);
});

byId("print").addEventListener("click", () => window.print());

// Escape in the panel goes back to the row that led there.
let cameFrom = null;
panel.addEventListener("keydown", ({ key }) => key === "Escape" && cameFrom?.focus());

// A street, lane, stage or bus line named anywhere on the page can be shown on the map.
document.addEventListener("click", ({ target }) => {
  const button = target.closest("button[data-lanes], button[data-route]");
  if (!button) return;
  const { route } = button.dataset;
  const lanes = button.dataset.lanes?.split(",").map(Number);
  if (!lanes) describeRoute(route);
  else if (lanes.length === 1) describeLane(lanes[0]);
  else describeLanes(lanes);
  reveal(lanes ? lanes.flatMap((lane) => data.lanes[lane].links) : data.routes[route]);
  document.querySelector(".atlas").scrollIntoView({ block: "nearest" });
  if (!panel.contains(button)) cameFrom = button;
  panel.focus({ preventScroll: true });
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
