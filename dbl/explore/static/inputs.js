// Checking the import: the lane counts on the map, corrections, the import's notes and the fit.

const MOST_LANES = 12;
const NOTE_KINDS = { caveat: "Read with care", assumed: "Assumed", dropped: "Left out", read: "Read" };

PAINTERS.roads = (bold) => {
  const classes = [["1 lane", "#9ecae1", 0.45], ["2 lanes", "#3182bd", 0.75], ["3 or more", "#08306b", 1.1]];
  const entries = classes.map(([label, colour, width], n) => {
    const own = linkIds.filter((link) => Math.min(links.carLanes[link], 3) === n + 1);
    for (const assumed of [0, 1]) {
      const lines = own.filter((link) => scene.assumed[link] === assumed).map((link) => shifted(link, (width * bold) / 2 + 0.6));
      stroke(lines, { color: colour, weight: width * bold, dashArray: assumed ? "5 3" : null });
    }
    return { label, colour, width };
  });
  const guessed = { label: "Assumed", colour: COLOUR.route, width: 0.5, dashed: true };
  return { title: "Car lanes", unit: "each way, today", entries: [...entries, guessed] };
};

// A field outlives every redrawing of the panel, and so does whatever is being typed into it.
const numberForms = new Map();
const unsavedFields = () => [...numberForms.values()].filter(({ firstChild: input }) => input.value !== input.defaultValue);

function numberForm(key, label, value, limits, save) {
  if (!numberForms.has(key)) {
    const input = Object.assign(keyed(key, element("input")), { type: "number", ...limits });
    input.addEventListener("input", showStatus);
    numberForms.set(key, element("form", "", input, keyed(`save ${key}`, element("button", "", "Save"))));
  }
  const form = numberForms.get(key);
  const input = Object.assign(form.firstChild, { ariaLabel: label });
  const untouched = input.value === input.defaultValue && !input.validity.badInput;
  if (input.defaultValue !== String(value ?? "")) {
    const typed = input.value;
    input.defaultValue = value ?? "";
    if (input.value !== (untouched ? input.defaultValue : typed)) input.value = untouched ? input.defaultValue : typed;
  }
  form.onsubmit = async (event) => {
    event.preventDefault();
    const sent = input.value;
    if ((await save(sent === "" ? null : Number(sent))) && input.value === sent) input.value = input.defaultValue;
    showStatus();
  };
  return form;
}

// The links that run the other way along the same road.
function opposite(path) {
  const joins = (a, b) => shapes[a][0].equals(shapes[b].at(-1));
  return linkIds.filter((other) => links.carLanes[other] && path.some((link) => joins(link, other) && joins(other, link)));
}

function extentNote(path) {
  const metres = path.reduce((total, link) => total + links.metres[link], 0);
  const name = [...data.lanes, ...scene.stretches].find((each) => each.links.join() === path.join())?.name;
  const [other] = opposite(path);
  const turn = other === undefined ? [] : [" ", button("Show the other direction", () => showPicked((picked = other)), "link")];
  return element("p", "small extent", `The count is for one direction, over the ${format(metres)} m marked on the map${name ? `: ${name}` : ""}.`, ...turn);
}

// The last signal along the marked road. The green is this approach's, and the rest the junction's.
function signalFields(link) {
  if (link === undefined) return [];
  const now = scene.signals[link];
  const save = (column) => (value) => act("set_signal", { link, column, value }, "Reading the roads");
  const times = [["cycle_s", "Signal cycle, s"], ["green_s", "Green, s"], ["offset_s", "Offset, s"]].map(([column, label]) =>
    field(label, numberForm(`${column} ${link}`, label, now[column], { min: 0, max: 300, placeholder: "as imported" }, save(column))));
  const switches = [["actuated", "Actuated"], ["priority", "Bus priority today"]].map(([column, label]) => {
    const box = Object.assign(keyed(`${column} ${link}`, element("input")), { type: "checkbox", checked: now[column], ariaLabel: label });
    box.addEventListener("change", () => save(column)(Number(box.checked)));
    return field(label, box);
  });
  return [...times, ...switches];
}

function corrections(path, lanes) {
  if (scene.fixed) return [element("p", "small", scene.fixed)];
  const count = Math.min(...path.map((link) => links.carLanes[link]));
  if (!count) return [];
  const setLanes = (value) => act("set_lanes", { links: path, lanes: value }, "Reading the roads");
  const assumed = path.some((link) => scene.assumed[link]);
  const costs = lanes.map((lane) => {
    const { id, cost, form } = data.lanes[lane];
    const label = lanes.length > 1 ? `Cost, ${data.forms[form].toLowerCase()}` : "Cost";
    const setCost = (value) => act("set_cost", { lane: id, cost: value }, "Reading the roads");
    return field(label, numberForm(`cost ${id}`, label, cost, { min: 0, step: "any", placeholder: "unknown" }, setCost));
  });
  return [
    field("Car lanes", numberForm(`lanes ${path}`, "Car lanes", count, { min: 1, max: MOST_LANES, placeholder: "as mapped" }, setLanes)),
    extentNote(path),
    element("p", "small", assumed ? "This count was assumed. Save it to confirm it." : "Save a blank to go back to the map's count."),
    ...costs,
    ...signalFields(path.findLast((link) => scene.signals[link])),
  ];
}

function showImport() {
  const { facts, notes, times, ratio } = scene.import;
  byId("facts").replaceChildren(factList(facts.map(([name, value]) => [name, format(value)])));
  const caveats = counted(notes.filter(([kind]) => kind === "caveat").length, "caveat");
  byId("caveats").textContent = `Simulated${scene.import.synthetic ? " on synthetic demand" : ""}, with ${caveats}.`;
  const opened = new Map([...byId("notes").children].map((each) => [each.className, each.open]));
  byId("notes").replaceChildren(...Object.entries(NOTE_KINDS).flatMap(([kind, title]) => {
    const items = notes.filter(([of]) => of === kind).map(([, text]) => element("li", "", text));
    const group = element("details", kind, element("summary", "", `${title} (${items.length})`), element("ul", "", ...items));
    group.open = opened.get(kind) ?? kind === "caveat";
    return items.length ? [group] : [];
  }));
  const fitted = notes.filter(([kind, text]) => kind === "read" && text.startsWith("The fit ")).map(([, text]) => text);
  const fit = ratio === null ? "No bus line has a timetable to set the simulation beside." : `Simulated buses take ${format(100 * ratio)}% of their timetabled time. Each dot is a line.`;
  byId("fit").replaceChildren(element("h3", "", "How well it fits"), ...[...fitted, fit].map((text) => element("p", "", text)), ...(times.length ? [fitChart(times)] : []));
}
