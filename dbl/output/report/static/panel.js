// The panel beside the map, which describes whatever was clicked.

const panel = document.getElementById("panel");

function laneButton(lane) {
  const button = element("button", "link", data.lanes[lane].name);
  button.type = "button";
  button.title = data.lanes[lane].name;
  button.dataset.lanes = lane;
  return button;
}

function factList(facts) {
  return element("dl", "", ...facts.flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)]));
}

// Car and bus figures along some links, in each case.
function beforeAndAfter(path) {
  const sum = (of) => path.reduce((total, link) => total + of(link), 0);
  const rows = [
    ["Cars an hour", (each) => format(Math.max(...path.map((link) => each.cars[link])))],
    ["Car delay, s", (each) => format(path.some((link) => each.delay[link] !== null) ? sum((link) => each.delay[link]) : null)],
    ["Bus km/h", (each) => {
      const timed = (link) => (each.speed[link] ? links.metres[link] : 0);
      return format(sum(timed) / sum((link) => timed(link) / (each.speed[link] || 1)), 1);
    }],
  ];
  const names = ["", "Today", "Plan", "Other"].slice(0, data.cases.length + 1);
  return element("table", "",
    element("thead", "", element("tr", "", ...names.map((name) => element("th", "", name)))),
    element("tbody", "", ...rows.map(([name, of]) =>
      element("tr", "", element("th", "", name), ...data.cases.map((each) => element("td", "", of(each)))))));
}

function worthSentence(lane, inPlan) {
  const ousts = (other) => data.cases[1].plan[other] && ![lane.form, data.lanes[other].form].includes("priority");
  const verb = inPlan ? "Removing" : lane.links.some((link) => lanesOn(link).some(ousts)) ? "Changing to" : "Adding";
  if (lane.jams) return `${verb} it would leave the traffic in gridlock.`;
  if (lane.worth === null) return `What ${verb.toLowerCase()} it would do was not measured.`;
  const cost = inPlan ? lane.worth : -lane.worth;
  if (Math.abs(cost) < 0.005) return `${verb} it would change nothing.`;
  const hours = format(Math.abs(cost), Math.abs(cost) < 1 ? 2 : 1);
  return `${verb} it would ${cost > 0 ? "cost" : "save"} ${hours} hours.`;
}

function dependencies(lane) {
  const tested = `${lane.tested} nearby lane${lane.tested === 1 ? "" : "s"}`;
  if (!lane.tested) return [element("p", "small", "It was not tested together with other lanes.")];
  if (!lane.partners.length) return [element("p", "small", `It hardly depends on the ${tested} tested.`)];
  const items = lane.partners.map(([other, hours]) => {
    return element("li", "", laneButton(other), `${format(hours, Math.abs(hours) < 1 ? 2 : 1, true)} h`);
  });
  return [element("h4", "", `Its worth depends most on (of ${tested})`), element("ul", "partners", ...items)];
}

function laneFacts(lane) {
  return [
    element("h3", "", lane.street),
    element("p", "small", `${lane.name === lane.street ? "" : `${lane.name} · `}id ${lane.id}`),
    factList([["Lane-km", format(lane.km, 2)], ["Buses an hour", format(lane.buses)], ["Riders an hour", format(lane.riders)], ...(lane.parking ? [["Parking lost", format(lane.parking)]] : [])]),
  ];
}

function describeLane(index) {
  const lane = data.lanes[index];
  const inPlan = data.cases[1].plan[index];
  const inOther = data.cases[2]?.plan[index];
  const status = inPlan ? (inOther ? "In both plans" : "In the plan") : inOther ? "Only in the other plan" : data.shortlist.includes(index) ? "On the shortlist, not proven" : "A candidate, not in the plan";
  panel.replaceChildren(
    element("p", "kicker", status),
    ...laneFacts(lane),
    element("p", "worth", worthSentence(lane, inPlan)),
    ...(inPlan ? dependencies(lane) : []),
    beforeAndAfter(lane.links),
    ...otherDesigns(index));
}

function otherDesigns(index) {
  const others = [...new Set(data.lanes[index].links.flatMap((link) => lanesOn(link)))].filter((lane) => lane !== index);
  if (!others.length) return [];
  const items = others.map((lane) => {
    const button = laneButton(lane);
    button.textContent = data.forms[data.lanes[lane].form] + (data.cases[1].plan[lane] ? ", in the plan" : "");
    return element("li", "", button);
  });
  return [element("h4", "", "Other designs here"), element("ul", "", ...items)];
}

function describeLanes(lanes) {
  const km = lanes.reduce((total, lane) => total + data.lanes[lane].km, 0);
  panel.replaceChildren(
    element("h3", "", `${lanes.length} sections, ${format(km, 1)} km`),
    element("ul", "", ...lanes.map((lane) => element("li", "", laneButton(lane)))));
}

function linkFacts(path) {
  const [link] = path;
  const metres = path.reduce((total, each) => total + links.metres[each], 0);
  return [
    element("p", "kicker", links.busLane[link] ? "Has a bus lane today" : "Not a candidate"),
    element("h3", "", data.names[links.name[link]] || "Unnamed road"),
    factList([["Metres", format(metres)], ["Car lanes", format(links.carLanes[link])], ["Buses an hour", format(links.buses[link])]]),
  ];
}

function describeLink(link) {
  panel.replaceChildren(...linkFacts([link]), beforeAndAfter([link]));
}

function describeRoute(route) {
  const minutes = data.minutesOfRoutes[route].map((own, n) => [CASE_NAMES[n], `${format(own, 2)} min`]);
  const changed = data.cases.some(({ plan }) => plan.includes(1));
  panel.replaceChildren(element("p", "kicker", "Bus line"), element("h3", "", data.routeNames[route]), factList(changed ? minutes : minutes.slice(0, 1)));
}

function describeNothing() {
  panel.replaceChildren(element("p", "hint", "Click a lane to see its buses and riders, what it is worth, and the lanes that it depends on. Any other road shows its traffic."));
}
