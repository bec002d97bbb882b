// A route's speed by stretch and hour, as a table of coloured cells.

const SCALES = {
  speed_km_h: { title: "Bus speed", unit: "km/h, from the median time", breaks: [10, 15, 20, 30], colours: [...WARM].reverse(), worse: -1 },
  change_percent: { title: "Change in median time", unit: "%, after against before", changes: [3, 10, 20], worse: 1 },
  percent: { breaks: [110, 125, 150, 200], colours: WARM, worse: 1 },
};
const courseChoice = document.getElementById("course");
const stretchName = (stretch) => data.stops[stretch].join(" → ");

// Where a stretch has no length there is no speed, so times are set against the quiet time.
function drawChart(marked = []) {
  const { stretches } = data.courses[courseChoice.value];
  const bySpeed = stretches.some((stretch) => data.metres[stretch]);
  const { classOf } = scaleOf(bySpeed ? SCALES.speed_km_h : SCALES.percent, false);
  const shown = data.hours.map((_, n) => n).filter((n) => stretches.some((stretch) => data.hourly_s[stretch][n]));
  const rows = stretches.map((stretch) => {
    const cells = shown.map((n) => {
      const seconds = data.hourly_s[stretch][n];
      const value = bySpeed ? (3.6 * data.metres[stretch]) / seconds : (100 * seconds) / data.quiet_s[stretch];
      if (!value || !Number.isFinite(value)) return element("td");
      const cell = element("td", "", format(value));
      const { colour, severity } = classOf(value);
      Object.assign(cell.style, { background: colour, color: severity > 0.6 ? "#fff" : "" });
      cell.title = `${format(seconds)} s`;
      return cell;
    });
    return element("tr", marked.includes(stretch) ? "marked" : "", element("th", "", stretchName(stretch)), ...cells);
  });
  const hours = shown.map((n) => element("th", "", String(data.hours[n]).padStart(2, "0")));
  document.getElementById("chart").replaceChildren(
    element("thead", "", element("tr", "", element("th", "", "Hour"), ...hours)), element("tbody", "", ...rows));
  document.getElementById("chart-unit").textContent = `${bySpeed ? "Km/h" : "Percent of the quiet time"}, over all the routes that share each stretch. Darker is slower.`;
}

function chartOf(path) {
  const course = data.courses.findIndex(({ stretches }) => path.every((stretch) => stretches.includes(stretch)));
  courseChoice.value = Math.max(course, 0);
  drawChart(path);
}

// The map, where there is one, replaces this to show a corridor or hot spot on itself too.
let showPlace = () => document.getElementById("by-route").scrollIntoView();

document.addEventListener("click", ({ target }) => {
  const { list, row } = target.closest("button[data-list]")?.dataset ?? {};
  if (!list) return;
  chartOf(data[list][row]);
  showPlace(data[list][row]);
});
courseChoice.addEventListener("change", () => drawChart());
chartOf(data.slow_corridors[0] ?? data.hot_spots[0] ?? []);
