// The link to the server. Requests go one at a time, and each answer is the whole state.

const POLL_MS = { first: 80, busy: 300, idle: 1500 };
const WAIT_AFTER_MS = 700;
let desk = data.desk;
let scene = desk.scene;
let requests = Promise.resolve();
let unanswered = 0;
let connected = true;
// Another run of dbl now answers at this address, with another secret.
let replaced = false;
const underWay = new Set();

function send(path, options) {
  const answered = requests.then(async () => {
    let response;
    try {
      response = await fetch(`${path}?seen=${desk.version}`, options);
    } catch {
      response = null;
    }
    replaced = response?.status === 403;
    connected = Boolean(response) && !replaced;
    if (response?.ok) return accept(await response.json());
    return { error: connected ? await response.text() : "There is no connection to dbl, so this was not saved." };
  });
  requests = answered.catch(() => {});
  return answered;
}

// Ask for an action. `waiting` covers the page if it takes long. True if it was carried out.
async function act(name, values = {}, waiting = "Working") {
  const body = JSON.stringify(values);
  // An impatient second press is not a second wish, except to undo or redo more.
  const once = !["undo", "redo", "switch"].includes(name);
  if (once && underWay.has(name + body)) return false;
  underWay.add(name + body);
  unanswered += 1;
  say("");
  showStatus();
  const began = Date.now();
  const clock = setInterval(() => {
    byId("wait").hidden = !waiting;
    byId("wait-text").textContent = waiting;
    byId("wait-time").textContent = `${Math.round((Date.now() - began) / 1000)} s`;
  }, WAIT_AFTER_MS);
  try {
    const { error, note } = await send(name, { method: "POST", headers: { "Content-Type": "application/json" }, body });
    say(error || note, Boolean(error));
    if (error) desk.version = -1;  // The next answer then puts back whatever the page showed ahead of it.
    return !error;
  } finally {
    clearInterval(clock);
    byId("wait").hidden = true;
    unanswered -= 1;
    underWay.delete(name + body);
    if (!unanswered && !desk.behind) showScene();
    showStatus();
    watch();
  }
}

let timer = null;
let fileProblem = "";
function watch() {
  clearTimeout(timer);
  timer = setTimeout(async () => {
    const { error, scene: changed } = unanswered ? {} : await send("state");
    fileProblem = connected ? error : "";
    if (changed && !unanswered) showScene();
    showStatus();
    if (!replaced) watch();
  }, desk.behind && connected ? 0 : desk.busy ? POLL_MS[desk.score.drawn ? "busy" : "first"] : POLL_MS.idle);
}

function accept(answer) {
  desk = answer;
  if (answer.scene && answer.scene.layout !== scene.layout) {
    sessionStorage.setItem("carried", JSON.stringify({ tab: document.body.dataset.tab, note: answer.note }));
    location.reload();
    return new Promise(() => {});
  }
  if (answer.scene) {
    scene = answer.scene;
    takeScene();
  }
  return answer;
}

function takeScene() {
  Object.assign(data, scene.traffic);
  links.carLanes = scene.carLanes;
  unpackQueues();
}

function sentence(text) {
  // A file's name keeps its case.
  const start = /^[^\s,:]*[._]\w/.test(text) ? text[0] : text[0].toUpperCase();
  return start + text.slice(1) + (/[.?]$/.test(text) ? "" : ".");
}

function say(text, bad = false) {
  const line = byId("message");
  line.hidden = !text;
  line.className = bad ? "bad" : "";
  line.replaceChildren(...(text ? [sentence(text), " ", button("Close", () => say(""), "link")] : []));
}

// The second click of a double-click would land on whatever has taken the first one's place.
document.addEventListener("click", (event) => {
  if (event.detail < 2 || !event.target.closest("button:not(#undo, #redo), .tick, #map") || event.target.closest(".leaflet-control")) return;
  event.preventDefault();
  event.stopPropagation();
}, true);

function button(text, action, className = "") {
  const made = element("button", className, text);
  made.type = "button";
  made.addEventListener("click", action);
  return made;
}

// Replace what an element holds, and give the keyboard's focus back to the control with the same key.
function refill(parent, ...children) {
  const key = parent.contains(document.activeElement) && document.activeElement.dataset.key;
  parent.replaceChildren(...children);
  if (key) [...parent.querySelectorAll("[data-key]")].find((each) => each.dataset.key === key)?.focus({ preventScroll: true });
}

function keyed(key, control) {
  control.dataset.key = key;
  return control;
}
