"use strict";
// A click counts only once its alarm has been on the screen for READ_MS, so a double click clears no second one.
const REFRESH_MS = 500, STALE_MS = 12000, READ_MS = 700;
const NO_CONTACT = "NO CONTACT: distprony monitor";
const part = (id) => document.getElementById(id);
const same = (one, other) => JSON.stringify(one) === JSON.stringify(other);
let shown = { panels: {}, plots: {} }, drawn = {}, audio = null;
let heardAt = performance.now(), waitingSince = 0, isAsking = false, ticks = 0;

// The chosen event is in the address, where it outlasts a reload.
const chosenEvent = () => location.hash.replace("#event-", "");
const post = (route, values) =>
  fetch(`page/${route}`, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(values) });

async function refresh() {
  isAsking = true;
  try {
    const query = new URLSearchParams({ event: chosenEvent(), tab: part("grid").hidden ? "detector" : "grid" });
    const reply = await fetch(`page/state?${query}`, { signal: AbortSignal.timeout(STALE_MS / 2) });
    const state = await reply.json();
    if (state.edition && state.edition !== document.documentElement.dataset.edition) location.reload();
    else show(state);
  } catch (error) {
    console.warn(error); // the cover says so if it lasts
  }
  isAsking = false;
}

function show(state) {
  for (const [name, html] of Object.entries(state.panels)) if (html !== shown.panels[name]) part(name).innerHTML = html;
  document.title = part("stale").hidden ? state.title : NO_CONTACT;
  part("acknowledge").disabled = !state.waiting;
  if (!same(state.waiting?.slice(0, 3), shown.waiting?.slice(0, 3))) waitingSince = performance.now();
  if (shown.news && state.news.some((each) => !shown.news.includes(each))) location.hash = ""; // back to the present
  part("replay").hidden = !state.replay;
  if (state.replay && !same(state.replay, shown.replay)) {
    const { speed, speeds, is_playing } = state.replay;
    part("play").textContent = is_playing ? "Stop" : "Play";
    part("speed").replaceChildren(...speeds.map((each) => new Option(`${each}x`, each, false, each === speed)));
  }
  shown = state;
  draw(state.plots);
  if (!state.is_stalled) heardAt = performance.now(); // a loop that hangs must not look calm
}

function draw(plots) {
  // Text on a canvas does not follow the page's size.
  const size = `${Math.round(0.92 * parseFloat(getComputedStyle(document.body).fontSize))}px`;
  for (const model of Bokeh.documents[0]?.all_models ?? []) {
    if (model.type === "Text") model.text_font_size = { value: size };
    if (model.type.endsWith("Axis")) model.major_label_text_font_size = size;
  }
  for (const [name, values] of Object.entries(plots)) {
    const model = Bokeh.documents[0]?.get_model_by_name(name), text = JSON.stringify(values);
    if (!model || text === drawn[name]) continue;
    model.setv(JSON.parse(text, (_, value) => value ?? NaN));
    drawn[name] = text;
  }
}

part("acknowledge").onclick = () => {
  if (performance.now() - waitingSince > READ_MS) post("acknowledge", shown.waiting);
};
part("play").onclick = () => post("replay", [!shown.replay.is_playing, part("speed").value]);
part("speed").onchange = () => post("replay", [shown.replay.is_playing, part("speed").value]);
part("tab").onclick = () => {
  const wasGrid = !part("grid").hidden;
  [part("grid").hidden, part("detector").hidden] = [wasGrid, !wasGrid];
  part("tab").textContent = wasGrid ? "Grid" : "Detector";
};
// On the press, since the rows may be replaced before the release.
part("events").onpointerdown = (press) => {
  const link = press.target.closest("tr")?.querySelector("a");
  if (link) location.hash = link.hash;
};

// A browser lets a page sound only after a click, or if it is set to allow that.
function allowSound(isOn) {
  audio?.close();
  audio = isOn ? new AudioContext() : null;
  localStorage.sound = isOn ? "on" : "";
}
part("sound").onclick = () => allowSound(audio?.state !== "running");
if (localStorage.sound) allowSound(true);

function beep() {
  const tone = new OscillatorNode(audio, { frequency: 880 });
  tone.connect(new GainNode(audio, { gain: 0.3 })).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + 0.3);
}

// A browser slows a hidden tab's timers to one a minute, but not a worker's.
const clock = new Worker(URL.createObjectURL(new Blob([`setInterval(() => postMessage(0), ${REFRESH_MS})`], { type: "text/javascript" })));
clock.onmessage = () => {
  if (!isAsking) refresh();
  part("stale").hidden = performance.now() - heardAt < STALE_MS;
  if (!part("stale").hidden) document.title = NO_CONTACT;
  const canSound = audio?.state === "running";
  part("sound").textContent = canSound ? "Sound is on" : "Sound is off";
  if (canSound && ticks++ % 4 === 0 && /^(ALARM|NO CONTACT)/.test(document.title)) beep();
};
refresh();
