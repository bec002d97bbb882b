// The figures above the map: the modelled day at once, and then the mean over ever more draws.

// A change in a trip's time below this gets no colour, as in the report.
const LEVEL_PERCENT = 0.5;

function figure(id, text, unit, tone, note, noteId = `${id}-note`) {
  byId(id).className = tone;
  byId(id).replaceChildren(text, element("small", "", unit));
  byId(noteId).textContent = note;
}

function counted(count, noun) {
  return `${format(count)} ${noun}${count === 1 ? "" : "s"}`;
}

function costText({ cost, unpriced }) {
  return cost === null ? "" : `, costing ${format(cost, cost % 1 ? 2 : 0)}${unpriced ? " or more" : ""}`;
}

function showResult() {
  const { draft } = desk;
  const { day, drawn } = desk.score;
  const shown = drawn ?? day;
  byId("result").classList.toggle("pending", unanswered > 0 || desk.provisional);
  figure("size", format(draft.km, 1), " km", "", counted(draft.lanes, "section") + costText(draft));
  if (!draft.lanes) {
    figure("time-saved", "–", "", "", "with no new lane", "time-note");
    for (const id of ["bus", "car"]) figure(id, "–", "", "", "as today");
    byId("verdict").className = "";
    const [hint, more] = !data.lanes.length ? ["No street here can take a bus lane", "Check the lane counts and the buses."]
      : document.body.dataset.tab === "inputs" ? ["These are the streets as they are", "Try lanes on them under 2 Plan."]
      : ["Click a blue street to try a lane", "Shift-click takes its whole corridor."];
    byId("verdict").textContent = hint;
    byId("spread").replaceChildren();
    byId("draws").textContent = more;
    return;
  }
  const modelled = day.saved === null ? "gridlock" : `${hoursText(day.saved)} h`;
  const note = drawn ? `modelled day: ${modelled}` : "on the modelled day";
  if (shown.saved === null) figure("time-saved", "Gridlock", "", "worse", note, "time-note");
  else figure("time-saved", hoursText(shown.saved), " h", drawn ? toneOf(drawn) : "", note, "time-note");
  byId("time-saved").title = `Person-hours in ${scene.import.window} of traffic`;
  for (const [id, people] of [["bus", "riders"], ["car", "drivers"]]) {
    const [percent, hours] = [shown[`${id}_percent`], shown[`${id}_hours`]];
    const tone = Math.abs(percent) < LEVEL_PERCENT ? "" : percent < 0 ? "better" : "worse";
    figure(id, format(percent, 1, true), "%", tone, `${people} ${hours < 0 ? "lose" : "gain"} ${hoursText(Math.abs(hours))} h`);
  }
  showInterval(drawn);
}

function showInterval(drawn) {
  const [tone, words] = drawn?.verdict ?? ["", "Trying other days…"];
  byId("verdict").className = `verdict ${tone}`;
  byId("verdict").textContent = words;
  if (!drawn) {
    byId("spread").replaceChildren();
    byId("draws").textContent = "";
    return;
  }
  // A few jams would otherwise squeeze the rest into a corner.
  const sorted = [...drawn.hours].sort((a, b) => a - b);
  const trim = Math.floor(sorted.length / 20);
  const range = [Math.min(0, drawn.low, sorted[trim]), Math.max(0, drawn.high, sorted.at(-1 - trim))];
  byId("spread").replaceChildren(intervalChart(drawn, range));
  const count = drawn.verdict ? counted(drawn.draws, "day") : `${drawn.draws} of ${desk.draws} days`;
  const jams = drawn.new_jams ? `; it gridlocks ${drawn.new_jams}` : "";
  byId("draws").textContent = `Mostly ${intervalText(drawn)} h; chance ${drawn.chance}, on ${count}${jams}`;
}
