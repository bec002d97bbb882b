// The data, and how its values become colours. Names enter the page only as text nodes.

const data = JSON.parse(document.getElementById("data").textContent);
const links = data.links;
const linkIds = links.name.map((_, link) => link);
const CASE_NAMES = ["Today", data.shortlist && !data.cases[1].plan.includes(1) ? "With nothing built" : "With the plan", "Other plan"];

function unpackQueues() {
  for (const each of data.cases) each.queue = Uint8Array.from(atob(each.queue), (c) => c.charCodeAt(0));
}
unpackQueues();

// Okabe and Ito's colours for lanes, and ColorBrewer's colour-blind-safe ramps for values.
const COLOUR = {
  road: "#cdd2d8", route: "#66717d", existing: "#009e73", candidate: "#56b4e9",
  plan: "#d55e00", other: "#0072b2", shared: "#2b333c", chosen: "#e9b3d6", shortlist: "#882255",
};
const FORM_COLOUR = { take: COLOUR.plan, setback: "#e69f00", kerb: "#0072b2", jump: "#cc79a7", gate: "#000000", priority: "#7b3294", remove: "#b8a900", track: "#009e73", transitway: "#56b4e9" };
const WARM = ["#fee391", "#fec44f", "#fe9929", "#d95f0e", "#7f2704"];
const COOL = ["#081d58", "#225ea8", "#1d91c0", "#7fcdbb", "#c7e9b4"];
const BETTER_TO_WORSE = ["#053061", "#2b7bba", "#92c5de", COLOUR.road, "#f7b189", "#d6604d", "#8c0d25"];

const LAYERS = {
  delay: {
    title: "Car delay", unit: "seconds a car on each link", changeUnit: "seconds a car",
    value: (each, link) => each.delay[link],
    breaks: [5, 15, 30, 60], colours: WARM, changes: [2, 10, 30], worse: 1,
  },
  speed: {
    title: "Bus speed", unit: "km/h, with signals and stops", changeUnit: "km/h",
    value: (each, link) => each.speed[link],
    breaks: [10, 15, 20, 30], colours: COOL, changes: [1, 3, 8], worse: -1,
  },
  queue: {
    title: "Queues", unit: "% of the link that queued cars fill", changeUnit: "% of the link",
    value: (each, link, frame) => each.queue[frame * linkIds.length + link],
    breaks: [10, 25, 50, 75], colours: WARM, changes: [5, 15, 35], worse: 1,
  },
};

function format(value, digits = 0, signed = false) {
  if (value === null || !Number.isFinite(value)) return "–";
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  const text = Math.abs(value).toLocaleString("en", options);
  if (!/[1-9]/.test(text)) return text;
  return (value < 0 ? "−" : signed ? "+" : "") + text;
}

// The classes of a layer, each with its colour, width and label; and the class of a value.
// Width repeats what colour says, so that a map printed in grey can still be read.
function scaleOf(layer, difference) {
  const breaks = difference ? [...layer.changes.map((x) => -x).reverse(), ...layer.changes] : layer.breaks;
  const colours = !difference ? layer.colours : layer.worse > 0 ? BETTER_TO_WORSE : [...BETTER_TO_WORSE].reverse();
  const edge = (n) => format(breaks[n], 0, difference);
  const classes = colours.map((colour, n) => {
    const severity = difference ? Math.abs(n - 3) / 3 : (layer.worse > 0 ? n : 4 - n) / 4;
    const last = n === breaks.length;
    let label = n === 0 ? `under ${edge(0)}` : last ? `${edge(n - 1)} or more` : `${edge(n - 1)} to ${edge(n)}`;
    if (difference && (n === 0 || last)) label += last === layer.worse > 0 ? " (worse)" : " (better)";
    return { colour, label, width: 0.5 + 0.7 * severity, severity, links: [] };
  });
  return { classes, classOf: (value) => classes[breaks.filter((limit) => value >= limit).length] };
}

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}
