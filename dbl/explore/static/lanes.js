// Trying lanes: clicks on the map, the panel of the street that was clicked, and the list of corridors.

const RULE_NAMES = { free: "Free", forced: "Locked in", forbidden: "Ruled out" };
const RULE_MARKS = { forced: "✓", forbidden: "✕" };
const marks = L.layerGroup().addTo(map);
// The link that the panel is about. Links outlast corrections, which candidates may not.
let picked = null;

const isOn = (lane) => Boolean(data.cases[1].plan[lane]);
const isPriority = (lane) => data.lanes[lane].form === "priority";
const formName = (lane) => data.forms[data.lanes[lane].form];

// The longest candidate on a link stands for its stretch, since some designs treat only a part.
function stretchOn(link) {
  return lanesOn(link).sort((a, b) => data.lanes[b].links.length - data.lanes[a].links.length || a - b)[0];
}

const pathOf = (link) => data.lanes[stretchOn(link)]?.links ?? scene.stretches.find((each) => each.links.includes(link))?.links ?? [link];
const designsAt = (link) => [...new Set(pathOf(link).flatMap(lanesOn))].sort((a, b) => a - b);

// Of these candidates, those that a click would build, and those built that it would take away.
function reach(lanes) {
  const form = byId("design").value;
  return {
    offered: lanes.filter((lane) => data.lanes[lane].form === form && data.lanes[lane].rule !== "forbidden"),
    built: lanes.filter((lane) => isOn(lane) && isPriority(lane) === (form === "priority")),
  };
}

// A lane with a rule stays as it is until the rule is changed in the panel.
function toggle(lanes) {
  const { offered, built } = reach(lanes);
  const locked = built.filter((lane) => data.lanes[lane].rule === "forced");
  const free = (lane) => !locked.some((other) => data.lanes[other].links.some((link) => data.lanes[lane].links.includes(link)));
  const missing = offered.filter((lane) => !isOn(lane) && free(lane));
  if (missing.length) switchLanes(missing, true);
  else if (built.some(free)) switchLanes(built.filter(free), false);
  else showCorridors();
}

function switchLanes(lanes, on) {
  if (!lanes.length) return;
  const ids = lanes.map((lane) => data.lanes[lane].id);
  for (const lane of lanes) data.cases[1].plan[lane] = Number(on);
  if (state.moment === "before") byId("moment").querySelector("[value=after]").click();
  draw();
  act("switch", { lanes: ids, on }, "");
}

function clickMap({ latlng, originalEvent }) {
  picked = linkAt(latlng);
  showPicked();
  const lanes = picked === null ? [] : designsAt(picked);
  if (!lanes.length || document.body.dataset.tab === "inputs") return;
  const corridor = originalEvent.shiftKey && scene.corridors.find((each) => each.lanes.includes(lanes[0]));
  toggle(corridor ? corridor.lanes : lanes);
}

function tick(key, label, checked, change) {
  const box = keyed(key, element("input"));
  box.type = "checkbox";
  box.checked = checked;
  box.addEventListener("change", change);
  return element("label", "tick", box, ...label);
}

function laneControls(lane) {
  const { id, km, rule } = data.lanes[lane];
  const size = element("span", "small", km ? `${format(km, 2)} km` : "");
  const box = tick(`lane ${id}`, [element("b", "", formName(lane)), size], isOn(lane), () => switchLanes([lane], !isOn(lane)));
  box.firstChild.disabled = rule !== "free";
  const rules = keyed(`rule ${id}`, element("select", "", ...Object.entries(RULE_NAMES).map(([value, text]) => new Option(text, value))));
  Object.assign(rules, { value: rule, disabled: Boolean(scene.fixed), ariaLabel: `Rule for ${formName(lane).toLowerCase()}`, title: "What a search may do with it" });
  rules.addEventListener("change", () => act("set_rule", { lane: id, rule: rules.value }, "Reading the roads"));
  return element("div", "row design", box, rules);
}

function studyOffer(link) {
  const street = data.names[links.name[link]];
  if (!street || !links.buses[link]) return [];
  const offer = button("Study this street's options", () => act("study", { street }));
  offer.dataset.idle = "";
  offer.disabled = desk.job?.status === "running";
  return [element("p", "offer", keyed("study", offer))];
}

function field(name, ...controls) {
  return element("div", "field", element("span", "", name), ...controls);
}

function showPicked() {
  const focused = document.activeElement;
  fillPanel();
  // A field that is moved into the new panel loses the focus on the way.
  if (panel.contains(focused)) focused.focus({ preventScroll: true });
}

function fillPanel() {
  const checking = document.body.dataset.tab === "inputs";
  select(picked === null ? [] : pathOf(picked));
  if (picked === null) {
    const hint = checking ? "Click any road to correct its lanes, or the rule and cost of a bus lane on it." : "Click a street to switch its bus lane on or off, and to lock it in or rule it out.";
    panel.replaceChildren(element("p", "hint", checking && scene.fixed ? scene.fixed : hint));
    return;
  }
  const lanes = designsAt(picked);
  if (!lanes.length) {
    const narrow = links.buses[picked] && links.carLanes[picked] === 1 && !links.busLane[picked] && !scene.fixed;
    const offer = narrow ? [element("p", "small", "Cars have one lane here. ", button("Correct that", () => openTab("inputs"), "link"))] : [];
    refill(panel, ...linkFacts(pathOf(picked)), ...(checking ? corrections(pathOf(picked), []) : offer), beforeAndAfter(pathOf(picked)), ...studyOffer(picked));
    return;
  }
  const lane = data.lanes[lanes.find((each) => isOn(each) && !isPriority(each)) ?? stretchOn(picked)];
  refill(panel,
    element("p", "kicker", lanes.some(isOn) ? "In the plan" : "A candidate, not in the plan"),
    ...laneFacts(lane),
    ...lanes.map(laneControls),
    ...(checking ? corrections(pathOf(picked), lanes) : [beforeAndAfter(pathOf(picked)), ...studyOffer(picked)]));
}

function showMarks() {
  marks.clearLayers();
  // One mark for a stretch, and a lock before all else.
  const ruled = Object.keys(RULE_MARKS).reverse().flatMap((rule) => data.lanes.filter((lane) => lane.rule === rule));
  for (const [stretch, rule] of new Map(ruled.map((lane) => [stretchOn(lane.links[0]), lane.rule]))) {
    const [at] = part(data.lanes[stretch].links.flatMap((link) => shifted(link, 2 * boldPx() + 6)), 0.5);
    const html = element("span", `badge ${rule}`, RULE_MARKS[rule]);
    L.marker(map.unproject(at), { icon: L.divIcon({ className: "label", html, iconSize: [0, 0] }), interactive: false, keyboard: false }).addTo(marks);
  }
}

function showDesigns() {
  const menu = byId("design");
  const chosen = menu.value;
  const forms = Object.keys(data.forms).filter((form) => data.lanes.some((lane) => lane.form === form));
  menu.replaceChildren(...forms.map((form) => new Option(`A click builds: ${data.forms[form].toLowerCase()}`, form, false, form === chosen)));
  menu.hidden = forms.length < 2;
}

// Corridors keep the order that they first had, so that none moves away from under the pointer.
const firstRiders = new Map();

function showCorridors() {
  const wanted = byId("filter").value.trim().toLowerCase();
  const ridersOn = ({ lanes }) => Math.max(...lanes.map((lane) => data.lanes[lane].riders));
  for (const each of scene.corridors) if (!firstRiders.has(each.name)) firstRiders.set(each.name, ridersOn(each));
  const found = scene.corridors.filter(({ name }) => name.toLowerCase().includes(wanted));
  const rows = found.sort((a, b) => firstRiders.get(b.name) - firstRiders.get(a.name)).map((corridor) => {
    const { offered, built } = reach(corridor.lanes);
    const whole = offered.length > 0 && offered.every(isOn);
    const path = corridor.lanes.flatMap((lane) => data.lanes[lane].links);
    const box = tick(corridor.name, [], whole, () => toggle(corridor.lanes));
    Object.assign(box.firstChild, { indeterminate: !whole && corridor.lanes.some(isOn), disabled: !offered.length && !built.length, ariaLabel: corridor.name });
    const name = button(corridor.name, () => {
      picked = path[0];
      showPicked();
      reveal(path);
      panel.scrollIntoView({ block: "nearest" });
    }, "link");
    return element("li", "", box, name, element("span", "small", format(ridersOn(corridor))));
  });
  refill(byId("corridors"), ...(rows.length ? rows : [element("li", "small", "No corridor.")]));
  byId("clear").hidden = !desk.draft.lanes;
}

const hover = L.tooltip({ direction: "top", offset: [0, -8] });
let hoverFrame = 0;
map.on("mousemove", ({ latlng }) => {
  cancelAnimationFrame(hoverFrame);
  hoverFrame = requestAnimationFrame(() => {
    const lane = drawingArea ? undefined : data.lanes[stretchOn(linkAt(latlng))];
    byId("map").classList.toggle("over", Boolean(lane));
    if (lane) hover.setContent(element("span", "", lane.name)).setLatLng(latlng).addTo(map);
    else hover.remove();
  });
});
map.on("mouseout movestart", () => {
  cancelAnimationFrame(hoverFrame);
  hover.remove();
});
map.on("zoomend", showMarks);
byId("design").addEventListener("change", showCorridors);
byId("filter").addEventListener("input", showCorridors);
byId("clear").addEventListener("click", () => act("clear"));
