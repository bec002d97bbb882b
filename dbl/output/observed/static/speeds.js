// The map of observed speeds, as a layer of the report's map. Its links are the stretches.

const periodChoice = document.getElementById("period");
const marks = L.layerGroup().addTo(map);
const MOST_STOP_NAMES = 40;

function paintObserved(bold) {
  const key = document.querySelector("#layer :checked").value;
  const values = linkIds.map((link) => {
    const value = data.values[key][link][periodChoice.value];
    return value !== null && key === "delay_s" ? (1000 * value) / Math.max(links.metres[link], 100) : value;
  });
  return { ...paintValues(SCALES[key] ?? OBSERVED_DELAY, values, bold), kicker: data.periods[periodChoice.value] };
}

// The ranks of the worst corridors, and then as many stops' names as have room.
function markPlaces() {
  const taken = [];
  const put = (place, content, width) => {
    const at = map.latLngToContainerPoint(place).add([0, -15]);
    const crowded = taken.some((other) => Math.abs(other.at.x - at.x) < (other.width + width) / 2 && Math.abs(other.at.y - at.y) < 20);
    if (crowded || !map.getBounds().contains(place)) return;
    taken.push({ at, width });
    const icon = L.divIcon({ className: "label", html: content, iconSize: [0, 0] });
    L.marker(map.containerPointToLatLng(at), { icon, interactive: false, keyboard: false }).addTo(marks);
  };
  marks.clearLayers();
  const worst = data.slow_corridors.slice(0, 10).map((path) => path.filter((link) => shapes[link]));
  worst.forEach((path, n) => path.length && put(boundsOf([path[(path.length - 1) >> 1]]).getCenter(), element("span", "badge", String(n + 1)), 22));
  const named = new Set();
  for (const link of data.namedStops ? [...worst.flat(), ...linkIds] : []) {
    const [name] = data.stops[link];
    if (taken.length < MOST_STOP_NAMES && !named.has(name)) put(shapes[link][0], element("span", "name", name), 6.5 * name.length + 14);
    named.add(name);
  }
}

function describe(path) {
  const panel = document.getElementById("panel");
  if (!path.length) return panel.replaceChildren(element("p", "hint", "Click a stretch for its times through the day."));
  const cells = (tag, texts) => element("tr", "", ...texts.map((text) => element(tag, "", text)));
  panel.replaceChildren(...path.flatMap((link) => {
    const { buses, median_s, p90_s, delay_s } = data.values;
    const rows = data.periods.flatMap((period, n) => (buses[link][n] ? [cells("td", [period, ...[buses, median_s, p90_s, delay_s].map((each) => format(each[link][n]))])] : []));
    return [
      element("h3", "", stretchName(link)),
      element("p", "small", `${format(links.metres[link])} m. ${data.routes[link].length ? `Routes ${data.routes[link].join(", ")}.` : ""}`),
      element("table", "", element("thead", "", cells("th", ["Seconds", "Buses", "Median", "90th", "Delay"])), element("tbody", "", ...rows)),
    ];
  }));
}

showPlace = (path) => {
  const placed = path.filter((link) => shapes[link]);
  if (!placed.length) return document.getElementById("by-route").scrollIntoView();
  map.fitBounds(boundsOf(placed), { padding: [90, 90], maxZoom: 16, animate: false });
  select(placed);
  describe(placed);
  document.querySelector(".atlas").scrollIntoView({ block: "nearest" });
};

// The wheel scrolls the page until the map has been clicked.
map.on("focus click", () => map.scrollWheelZoom.enable()).on("blur mouseout", () => map.scrollWheelZoom.disable());
map.on("moveend", markPlaces).on("click", ({ latlng }) => {
  const path = [linkAt(latlng)].filter((link) => link !== null);
  select(path);
  describe(path);
  if (path.length) chartOf(path);
});
document.querySelector("#where .controls").addEventListener("change", draw);

PAINTERS.observed = paintObserved;
state.layer = "observed";
draw();
markPlaces();
describe([]);
