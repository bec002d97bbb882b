// Alternatives, and the searches and exports that run beside the page.

const JOB_ENDS = {
  search: { done: "The search has finished", failed: "The search could not run", cancelled: "The search was cancelled" },
  study: { done: "The brief is ready", failed: "The street could not be studied", cancelled: "The study was cancelled" },
  export: { done: "The export is ready", failed: "The export could not be made", cancelled: "The export was cancelled" },
};

function showAlternatives() {
  const cards = scene.alternatives.map((each) => {
    const { name, problem, shown } = each;
    const compared = name === scene.rival;
    const action = (text, ...request) => keyed(`${text} ${name}`, button(text, () => act(...request), "link"));
    const exporter = keyed(`export ${name}`, button("Export", () => act("export", { name }), "link"));
    exporter.dataset.idle = "";
    const card = element("li", compared ? "compared" : "",
      element("p", "row", element("b", "", name), element("span", "kicker", compared ? "Compared" : shown ? "On the map" : "")),
      element("p", "small", `${format(each.km, 1)} km in ${counted(each.lanes, "section")}${costText(each)}. ${problem}`),
      element("div", "score"),
      element("p", "actions",
        action("Open", "open", { name }),
        action(compared ? "Stop comparing" : "Compare", "compare", { name: compared ? null : name }),
        exporter,
        action("Delete", "delete", { name })));
    card.dataset.name = name;
    return card;
  });
  refill(byId("alternatives"), ...(cards.length ? cards : [element("li", "hint", "None yet. Keep the plan under a name, change it, and compare the two.")]));
  byId("command").textContent = scene.command;
}

// All intervals share one scale, so that they can be compared by eye.
function showScores() {
  const gains = Object.values(desk.scores).flatMap(({ drawn }) => drawn ?? []);
  const range = [Math.min(0, ...gains.map(({ low }) => low)), Math.max(0, ...gains.map(({ high }) => high))];
  for (const card of byId("alternatives").querySelectorAll("[data-name]")) {
    const drawn = desk.scores[card.dataset.name]?.drawn;
    card.querySelector(".score").replaceChildren(...(!drawn ? [element("p", "small", "Waiting for its turn…")] : [
      factList([
        [drawn.verdict ? scene.measure : `So far, on ${drawn.draws} days`, `${hoursText(drawn.saved)} h (${intervalText(drawn)})`],
        ["Bus journey time", `${format(drawn.bus_percent, 1, true)}%`],
        ["Car journey time", `${format(drawn.car_percent, 1, true)}%`],
      ]),
      intervalChart(drawn, range, 340),
    ]));
  }
  const { lead } = desk;
  byId("lead").hidden = !lead;
  if (!lead) return;
  const ends = lead.saved < 0 ? { low: -lead.high, high: -lead.low } : lead;
  const close = !lead.verdict ? ` So far, on ${lead.draws} days.` : toneOf(lead) === "level" ? " The two cannot be told apart." : "";
  byId("lead").textContent = lead.hours.every((hours) => hours === 0) ? `It does the same as ${scene.rival}.`
    : `It gains ${hoursText(Math.abs(lead.saved))} h ${lead.saved < 0 ? "less" : "more"} than ${scene.rival} (${intervalText(ends)} h on four days in five).${close}`;
}

function fileLink(folder, name) {
  const href = `exports/${encodeURIComponent(folder)}/${name}`;
  return Object.assign(element("a", "", name), name.endsWith(".html") ? { href, target: "_blank" } : { href, download: name });
}

function showExports() {
  const rows = Object.entries(scene.exports).map(([folder, names]) =>
    element("li", "", element("b", "", folder.replace(/(%[0-9A-F]{2})+/g, decodeURIComponent)), element("p", "files", ...names.map((name) => fileLink(folder, name)))));
  byId("exports").replaceChildren(...rows);
  byId("exports").parentNode.hidden = !rows.length;
}

let jobShown = "";
function showJob() {
  const { job } = desk;
  const running = job?.status === "running";
  for (const each of document.querySelectorAll("[data-idle]")) each.disabled = running;
  byId("job").hidden = !job;
  // Left as it is, a link or a selection in it outlives the next answer.
  if (!job || jobShown === (jobShown = JSON.stringify(job))) return;
  const [first = "", ...more] = job.sentences.filter(Boolean).map(sentence);
  byId("job").className = job.status;
  byId("job-stage").textContent = !running ? JOB_ENDS[job.kind][job.status] : job.cancelled ? "Stopping…" : `${job.stage}…`;
  byId("cancel").hidden = byId("job-share").hidden = !running;
  byId("dismiss").hidden = running;
  if (job.share === null) byId("job-share").removeAttribute("value");
  else byId("job-share").value = job.share;
  byId("job-text").textContent = running ? job.note : first;
  byId("job-more").textContent = more.join(" ");
  byId("job-command").textContent = job.command;
  byId("job-files").replaceChildren(...Object.values(job.files).map((path) => fileLink(...path.split("/"))));
}

for (const [key, value] of Object.entries(scene.limits)) byId("search").elements[key].value = value ?? "";

byId("search").addEventListener("submit", (event) => {
  event.preventDefault();
  const fields = event.target.elements;
  const limits = Object.fromEntries(Object.keys(scene.limits).map((key) => [key, fields[key].value === "" ? null : Number(fields[key].value)]));
  act("search", { keep: fields.keep.checked, limits });
});

byId("keep").addEventListener("submit", async (event) => {
  event.preventDefault();
  if (await act("keep", { name: event.target.elements.title.value })) event.target.reset();
});

byId("export").addEventListener("click", () => act("export", { name: null }));
byId("cancel").addEventListener("click", () => act("cancel"));
byId("dismiss").addEventListener("click", () => act("dismiss"));
