// The delay that buses were observed to meet, as a layer of the map where it is known.

const OBSERVED_DELAY = { title: "Observed bus delay", unit: "seconds a bus on each km, beyond the quiet hours", breaks: [15, 30, 60, 120], colours: WARM, worse: 1 };

// Draw links in the colours of their values, of which null is unknown, and return the legend.
function paintValues(scale, values, bold) {
  const { classes, classOf } = scaleOf(scale, "changes" in scale);
  values.forEach((value, link) => value !== null && classOf(value).links.push(link));
  for (const each of [...classes].sort((a, b) => a.severity - b.severity)) {
    const width = bold * each.width;
    stroke(each.links.map((link) => shifted(link, width / 2 + 0.6)), { color: each.colour, weight: width, className: "values" });
  }
  return { ...scale, entries: [...classes].reverse() };
}

if (links.observedDelay?.some((value) => value !== null)) {
  PAINTERS.observed = (bold) => ({ ...paintValues(OBSERVED_DELAY, links.observedDelay, bold), kicker: "Today, as observed" });
  const choice = Object.assign(element("input"), { type: "radio", name: "layer", value: "observed" });
  document.getElementById("layer").append(element("label", "", choice, element("span", "", "Observed delay")));
}
