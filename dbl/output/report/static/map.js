// The map. Links of one colour are drawn as one path, so that a whole city stays quick.

const CLICK_PX = 12;
const state = { layer: "lanes", moment: "after", pair: [0, 1], frame: data.minutes.length - 1, selected: [] };
const shapes = links.points.map((flat) => Array.from({ length: flat.length / 2 }, (_, n) => L.latLng(flat[2 * n], flat[2 * n + 1])));
const boundsOf = (path) => L.latLngBounds(path.flatMap((link) => shapes[link]));
const everything = boundsOf(linkIds);

const map = L.map("map", {
  crs: data.geographic ? L.CRS.EPSG3857 : L.CRS.Simple,
  minZoom: data.geographic ? 2 : -14,
  maxZoom: data.geographic ? 19 : 2,
  zoomSnap: 0,
  scrollWheelZoom: false,
  attributionControl: false,
  zoomAnimation: false,
});
fit();
const drawing = L.layerGroup().addTo(map);
const labels = L.layerGroup().addTo(map);
L.control.scale({ imperial: false }).addTo(map);
if (data.basemap) L.tileLayer(data.basemap, { opacity: 0.55, maxZoom: 19 }).addTo(map);

// The candidates on a link, any that is in the plan first. Several are designs that exclude each other.
function lanesOn(link) {
  const { plan } = data.cases[1];
  return data.lanes.flatMap((lane, index) => (lane.links.includes(link) ? [index] : [])).sort((a, b) => plan[b] - plan[a]);
}

// The width of a bold line: a share of a typical link's length on the screen.
const typicalMetres = [...links.metres].sort((a, b) => a - b)[linkIds.length >> 1];
function boldPx() {
  const metresPerPx = map.distance(map.containerPointToLatLng([0, 0]), map.containerPointToLatLng([1000, 0])) / 1000;
  return Math.max(2.5, Math.min(7, (0.17 * typicalMetres) / metresPerPx));
}

// A link in pixels, moved to the right of its direction of travel.
function shifted(link, px) {
  const points = shapes[link].map((point) => map.project(point));
  return points.map((point, n) => {
    const ahead = points[Math.min(n + 1, points.length - 1)].subtract(points[Math.max(n - 1, 0)]);
    const scale = px / (Math.hypot(ahead.x, ahead.y) || 1);
    return point.add([-ahead.y * scale, ahead.x * scale]);
  });
}

function stroke(lines, style) {
  const places = lines.map((points) => points.map((point) => map.unproject(point)));
  return L.polyline(places, { interactive: false, lineCap: "butt", smoothFactor: 0.3, ...style }).addTo(drawing);
}

// A small arrowhead half way along a line that is long enough to carry one.
function arrow(points, size) {
  const [at, next] = part(points, 0.5);
  if (points[0].distanceTo(points.at(-1)) < 4 * size || at.equals(next)) return [];
  const ahead = next.subtract(at).multiplyBy(size / 2 / next.distanceTo(at));
  return [[at.subtract(ahead).add([-ahead.y, ahead.x]), at, at.subtract(ahead).add([ahead.y, -ahead.x])]];
}

// The part of a line in pixels between two shares of its length.
function span(points, [start, end]) {
  const reaches = [0];
  points.slice(1).forEach((point, n) => reaches.push(reaches[n] + point.distanceTo(points[n])));
  const at = (share) => {
    const px = share * reaches.at(-1);
    const n = Math.max(1, reaches.findIndex((reach) => reach >= px));
    return points[n - 1].add(points[n].subtract(points[n - 1]).multiplyBy((px - reaches[n - 1]) / (reaches[n] - reaches[n - 1] || 1)));
  };
  return [at(start), ...points.filter((_, n) => reaches[n] > start * reaches.at(-1) && reaches[n] < end * reaches.at(-1)), at(end)];
}

function laneClasses() {
  const [before, after] = state.pair.map((each) => data.cases[each].plan);
  const lanesWhere = (test) => data.lanes.map((_, lane) => lane).filter(test);
  const shown = state.moment === "before" ? before : after;
  const fromPlan = state.moment === "difference" && state.pair[0] !== 0;
  const used = (lane) => shown[lane] || (fromPlan && before[lane]);
  const treated = new Set(lanesWhere((lane) => used(lane) && data.lanes[lane].form !== "priority").flatMap((lane) => data.lanes[lane].links));
  const idle = (lane) => !used(lane) && data.lanes[lane].links.some((link) => !treated.has(link));
  const rest = { label: "Other candidate", colour: COLOUR.candidate, width: 0.4, lanes: lanesWhere(idle) };
  if (!fromPlan) {
    const other = shown === data.cases[2]?.plan;
    if (other) return [{ label: "Lane of the other plan", colour: COLOUR.other, width: 1.15, lanes: lanesWhere(used) }, rest];
    const built = Object.keys(FORM_COLOUR).reverse().map((form) => ({
      label: form === "take" ? "New bus lane" : data.forms[form], colour: FORM_COLOUR[form], width: 1.15,
      lanes: lanesWhere((lane) => used(lane) && data.lanes[lane].form === form),
    }));
    const shortlist = { label: "Shortlist, not proven", colour: COLOUR.shortlist, width: 1.15, lanes: data.shortlist ?? [] };
    return [...built, shortlist, rest];
  }
  return [
    { label: "Only in this plan", colour: COLOUR.plan, width: 1.15, lanes: lanesWhere((lane) => after[lane] && !before[lane]) },
    { label: "Only in the other plan", colour: COLOUR.other, width: 1.15, lanes: lanesWhere((lane) => before[lane] && !after[lane]) },
    { label: "In both", colour: COLOUR.shared, width: 0.75, lanes: lanesWhere((lane) => before[lane] && after[lane]) },
    rest,
  ];
}

function drawLanes(bold) {
  const routes = { label: "Bus route", colour: COLOUR.route, width: 0.25, links: linkIds.filter((link) => links.buses[link]) };
  const existing = { label: "Existing bus lane", colour: COLOUR.existing, width: 0.7, dashed: true, links: linkIds.filter((link) => links.busLane[link]) };
  stroke(routes.links.map((link) => shifted(link, 0)), { color: routes.colour, weight: Math.max(1, bold * routes.width) });
  stroke(existing.links.map((link) => shifted(link, 0.7 * bold)), { color: existing.colour, weight: bold * existing.width, dashArray: "7 2" });
  const classes = laneClasses();
  for (const { colour, width, lanes } of [...classes].reverse()) {
    for (const lane of lanes) {
      const { links: path, spans, form } = data.lanes[lane];
      const lines = path.map((link, n) => span(shifted(link, (0.3 + width / 2) * bold), spans[n]));
      // Priority has no length, so a round cap shows it as a dot at the signal.
      const dot = form === "priority" ? { lineCap: "round", weight: 1.8 * bold * width } : {};
      stroke(lines, { color: colour, weight: bold * width, ...dot }).getElement().dataset.lane = lane;
      if (width > 0.5 && bold > 3.5) stroke(lines.flatMap((line) => arrow(line, 0.75 * width * bold)), { color: "#fff", weight: 1.2 });
    }
  }
  const entries = [...classes, existing, routes].filter((entry) => (entry.lanes ?? entry.links).length);
  return { title: "Bus lanes", unit: "", entries };
}

function drawValues(bold) {
  const layer = LAYERS[state.layer];
  const difference = state.moment === "difference";
  const { classes, classOf } = scaleOf(layer, difference);
  const values = linkIds.map((link) => {
    const [before, after] = state.pair.map((each) => layer.value(data.cases[each], link, state.frame));
    if (difference) return before === null || after === null ? null : after - before;
    return state.moment === "before" ? before : after;
  });
  // A queue is drawn to its length, back from the junction.
  const toLength = state.layer === "queue" && !difference;
  values.forEach((value, link) => value !== null && (value > 0 || !toLength) && classOf(value).links.push(link));

  const plan = data.cases[state.pair[state.moment === "before" ? 0 : 1]].plan;
  const marked = { label: data.lanes.some((lane, n) => plan[n] && lane.form !== "take") ? "Changed by the plan" : "New bus lane", colour: COLOUR.shared, width: 0.25, links: data.lanes.flatMap((lane, n) => (plan[n] ? lane.links : [])) };
  stroke(marked.links.map((link) => shifted(link, 1.55 * bold)), { color: marked.colour, weight: 1.4 });
  for (const each of [...classes].sort((a, b) => a.severity - b.severity)) {
    const width = bold * (toLength ? 1.1 : each.width);
    const lines = each.links.map((link) => part(shifted(link, width / 2 + 0.4), toLength ? values[link] / 100 : 1));
    stroke(lines, { color: each.colour, weight: width, className: "values" });
  }
  const entries = [...classes].reverse().concat(marked.links.length ? [marked] : []);
  const title = layer.title + (state.layer === "queue" ? ` at minute ${data.minutes[state.frame]}` : "");
  return { title, unit: difference ? `Change, in ${layer.changeUnit}` : layer.unit, entries };
}

function drawLegend({ title, unit, entries, kicker }) {
  const [before, after] = state.pair.map((each) => CASE_NAMES[each]);
  const when = { before, after, difference: `${after}, against ${before.toLowerCase()}` }[state.moment];
  const rows = entries.map(({ label, colour, width, dashed }) => {
    const swatch = element("i");
    swatch.style.borderTop = `${Math.round(7 * width)}px ${dashed ? "dashed" : "solid"} ${colour}`;
    return element("li", "", swatch, label);
  });
  document.getElementById("legend").replaceChildren(
    element("p", "kicker", kicker ?? when), element("h3", "", title), element("p", "small", unit), element("ul", "", ...rows));
}

// The layers that are no scale of values. Each draws itself, and returns its legend.
const PAINTERS = { lanes: drawLanes };

function draw() {
  const bold = boldPx();
  drawing.clearLayers();
  stroke(state.selected.map((link) => shifted(link, 0.8 * bold)), { color: COLOUR.chosen, weight: 2 * bold + 6, lineCap: "round", className: "selected" });
  stroke(linkIds.map((link) => shifted(link, 0)), { color: COLOUR.road, weight: Math.max(1, 0.35 * bold), lineCap: "round" });
  drawLegend((PAINTERS[state.layer] ?? drawValues)(bold));
  document.getElementById("minute").value = `Minute ${data.minutes[state.frame]} of the simulation`;
}

function label() {
  const numbered = state.layer === "lanes" && state.moment !== "before" && state.pair[1] === 1;
  const mostNames = state.layer in PAINTERS ? 30 : 14;
  drawLabels(map, labels, shapes, { numbered, mostNames, clearance: 1.6 * boldPx() + 4 });
}

// The link drawn nearest to a click. On the map of lanes, candidates are easier to hit.
function linkAt(place) {
  const at = map.project(place);
  const bold = boldPx();
  const candidates = new Set(data.lanes.flatMap((lane) => lane.links));
  let [nearest, least] = [null, CLICK_PX];
  for (const link of linkIds) {
    const points = shifted(link, 0.8 * bold);
    const favour = state.layer === "lanes" && candidates.has(link) ? 2 : 0;
    for (let n = 1; n < points.length; n++) {
      const distance = L.LineUtil.pointToSegmentDistance(at, points[n - 1], points[n]) - favour;
      if (distance < least) [nearest, least] = [link, distance];
    }
  }
  return nearest;
}

function select(path) {
  state.selected = path;
  draw();
}

function fit() {
  map.invalidateSize({ pan: false });
  map.fitBounds(everything, { padding: [30, 30], animate: false });
}

map.on("zoomend", draw).on("moveend", label);
