// Keeps the tiles connected to the service, and says so when they are not.

import { Tile } from "./tile.js";

// The service sends a sign of life every 2 s.
const LONGEST_SILENCE = 5000;
const RETRY_PERIOD = 1000;
const TREND_PERIOD = 10000;
const REQUEST_TIMEOUT = 30000;

const element = (id) => document.getElementById(id);
const pause = (milliseconds) => new Promise((done) => setTimeout(done, milliseconds));

let tiles = new Map();
let described = "";
let token = recall("token");
let connection = new AbortController();
let lastHeard = null;
let trendsAreLoading = false;

class Refusal extends Error {
  constructor(status, answer) {
    super(answer.error ?? `the answer was HTTP ${status}`);
    this.status = status;
  }
}

function recall(key, value) {
  try {
    if (value !== undefined) sessionStorage.setItem(key, value);
    return sessionStorage.getItem(key);
  } catch {
    return value; // storage is switched off
  }
}

async function ask(path, options = {}) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const signal = AbortSignal.timeout(REQUEST_TIMEOUT);
  const response = await fetch(`api/v1/${path}`, { headers, signal, ...options });
  if (!response.ok) throw new Refusal(response.status, await response.json().catch(() => ({})));
  return response;
}

async function write(name, value) {
  const body = JSON.stringify({ value });
  try {
    await ask(`points/${encodeURIComponent(name)}`, { method: "PUT", body });
  } catch (error) {
    if (error instanceof Refusal) throw error;
    throw new Error("the service did not answer. The output may have changed all the same");
  }
}

function build(description) {
  if (description === described) return;
  described = description;
  const plant = JSON.parse(description);
  document.title = element("plant").textContent = plant.name;
  tiles = new Map(plant.points.map((point) => [point.point, new Tile(point, write)]));
  element("points").replaceChildren(...[...tiles.values()].map((tile) => tile.element));
}

function say(state, text, troubled = false) {
  document.body.dataset.state = state;
  if (element("state").textContent !== text) element("state").textContent = text;
  element("state").classList.toggle("troubled", troubled);
}

function showLive() {
  const failing = [...tiles.values()].filter((tile) => ["bad", "stale"].includes(tile.quality));
  say("live", failing.length ? `Live, ${failing.length} not good` : "Live", failing.length > 0);
  filter();
}

function showLost(error) {
  for (const tile of tiles.values()) tile.showOffline();
  const since = lastHeard ? ` since ${new Date(lastHeard).toLocaleTimeString()}` : "";
  say("lost", error instanceof Refusal ? `Refused: ${error.message}` : `No connection${since}`);
  filter();
}

function filter() {
  const words = element("filter").value.toLowerCase().split(/\s+/);
  for (const tile of tiles.values()) tile.element.hidden = !tile.matches(words);
  element("nothing").hidden = !tiles.size || [...tiles.values()].some((t) => !t.element.hidden);
}

async function loadTrends() {
  if (trendsAreLoading || document.body.dataset.state !== "live") return;
  trendsAreLoading = true;
  try {
    for (const [name, tile] of tiles) {
      if (Date.now() - tile.trendTime < TREND_PERIOD || !tile.isNearView()) continue;
      tile.trendTime = Date.now();
      tile.showTrend(await (await ask(`trends/${encodeURIComponent(name)}`)).json());
    }
  } catch {
    // The event stream reports a lost connection.
  } finally {
    trendsAreLoading = false;
  }
}

// Not EventSource: it can send no token, and hides the signs of life.
async function follow() {
  const attempt = (connection = new AbortController());
  const { signal } = attempt;
  let silence = setTimeout(() => attempt.abort(), LONGEST_SILENCE);
  try {
    build(await (await ask("plant", { signal })).text());
    const response = await ask("events", { signal });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    for (let chunk; !(chunk = await reader.read()).done; ) {
      clearTimeout(silence);
      silence = setTimeout(() => attempt.abort(), LONGEST_SILENCE);
      lastHeard = Date.now();
      const events = (rest + chunk.value).split("\n\n");
      rest = events.pop();
      for (const event of events.filter((text) => text.startsWith("data: "))) {
        const row = JSON.parse(event.slice("data: ".length));
        tiles.get(row.point).show(row);
      }
      showLive();
    }
  } finally {
    clearTimeout(silence);
    attempt.abort();
  }
}

async function signIn() {
  say("locked", token ? "That token is wrong" : "Locked");
  element("login").hidden = false;
  element("token").focus();
  await new Promise((done) => element("login").addEventListener("submit", done, { once: true }));
  token = recall("token", element("token").value.trim());
  element("login").reset();
  element("login").hidden = true;
}

element("login").addEventListener("submit", (event) => event.preventDefault());
element("filter").addEventListener("input", filter);
// A phone freezes a hidden page, which must not wake up with old values that look live.
document.addEventListener("visibilitychange", () => {
  if (document.hidden) {
    connection.abort();
    showLost();
  }
});
setInterval(() => {
  // After a computer's sleep the clock has moved on, but timers have not.
  const live = document.body.dataset.state === "live";
  if (live && Date.now() - lastHeard > LONGEST_SILENCE) connection.abort();
  loadTrends();
}, 300);

for (;;) {
  while (document.hidden) {
    await new Promise((done) => document.addEventListener("visibilitychange", done, { once: true }));
  }
  const error = await follow().catch((error) => error);
  showLost(error);
  if (error?.status === 401) await signIn();
  else if (!document.hidden) await pause(RETRY_PERIOD);
}
