// Two small charts: a saving with its range, and bus times against the timetable.

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function picture(width, height, description, ...parts) {
  return shape("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": description }, ...parts);
}

function hoursText(value, like = value) {
  const size = Math.abs(like);
  return format(value, size < 2 ? 2 : size < 20 ? 1 : 0);
}

function intervalText({ low, high }) {
  const like = Math.max(Math.abs(low), Math.abs(high));
  return `${hoursText(low, like)} to ${hoursText(high, like)}`;
}

function toneOf(gain) {
  return gain.low > 0 ? "better" : gain.high < 0 ? "worse" : "level";
}

// The mean in the range of four outcomes in five, over a dot for each draw. Draws beyond `range` are left out.
function intervalChart(gain, range, width = 260) {
  const [least, most] = range[0] < range[1] ? range : [-1, 1];
  const x = (hours) => 8 + ((width - 16) * (hours - least)) / (most - least);
  const dots = gain.hours.flatMap((hours, n) =>
    hours < least || hours > most ? [] : [shape("circle", { class: "draw", cx: x(hours), cy: 3 + 13 * ((n * 0.618) % 1), r: 1.6 })]);
  const y = dots.length ? 24 : 7;
  return picture(width, y + 7, `On four days in five, the saving is ${intervalText(gain)} hours`,
    shape("line", { class: "axis", x1: 0, x2: width, y1: y, y2: y }),
    ...dots,
    shape("line", { class: "zero", x1: x(0), x2: x(0), y1: 0, y2: y + 7 }),
    shape("line", { class: `band ${toneOf(gain)}`, x1: x(gain.low), x2: x(gain.high), y1: y, y2: y }),
    shape("circle", { class: `mean ${toneOf(gain)}`, cx: x(gain.saved), cy: y, r: 3.5 }));
}

function fitChart(times) {
  const [size, margin] = [220, 30];
  const most = Math.ceil(Math.max(...times.flatMap(([, ...seconds]) => seconds)) / 60);
  const at = (seconds) => ((size - margin - 8) * seconds) / 60 / most;
  const text = (x, y, words, more = {}) => shape("text", { x, y, "text-anchor": "middle", ...more }, words);
  const [floor, right] = [size - margin, size - 8];
  return picture(size, size, "Each line's simulated running time against its timetable",
    shape("path", { class: "zero", d: `M${margin} 8V${floor}H${right}`, fill: "none" }),
    shape("line", { class: "axis", x1: margin, y1: floor, x2: right, y2: 8 }),
    ...times.map(([name, scheduled, simulated]) =>
      shape("circle", { class: "draw", cx: margin + at(scheduled), cy: floor - at(simulated), r: 3.2 },
        shape("title", {}, `${name}: ${format(simulated / 60, 1)} min, and ${format(scheduled / 60, 1)} in the timetable`))),
    text(margin - 8, floor + 12, "0"), text(right, floor + 12, most), text(margin - 10, 13, most),
    text((margin + right) / 2, floor + 20, "Timetable, minutes"),
    text(-floor / 2, margin - 12, "Simulated, minutes", { transform: "rotate(-90)" }));
}
