"use strict";
const PAGE = 60;
const MOST_PRINTED = 600;
const byId = (id) => document.getElementById(id);
const review = JSON.parse(byId("review").textContent);
const STORE = `biomodels.review.${review.key}`;
const stored = storedVerdicts();
const coughs = review.sounds.map(([start, end, score, waveform, sound], index) => (
  { start, end, score, waveform, sound, near: index >= review.counted, verdict: stored[start] || "" }
));
const doubles = new Set(review.doubles);
const counts = (cough) => (cough.near ? cough.verdict === "accepted" : cough.verdict !== "rejected");
const player = byId("player");
let current = 0;
let unsaved = false;
let recordingUrl = null;
let stopAt = Infinity;

function storedVerdicts() {
  try {
    const verdicts = Object.entries(JSON.parse(localStorage.getItem(STORE)) || {});
    return Object.fromEntries(verdicts.filter(([, v]) => v === "accepted" || v === "rejected"));
  } catch {
    return {};
  }
}

// By onset, so that verdicts also outlast a new report at another threshold.
function remember(cough) {
  try {
    localStorage.setItem(STORE, JSON.stringify({ ...storedVerdicts(), [cough.start]: cough.verdict }));
  } catch {
    unsaved = true;
    complain("This browser can't keep your verdicts. Save the labels before you leave the page.");
  }
}

function complain(text) {
  byId("fault").textContent = text;
  byId("fault").hidden = false;
}

function clock(seconds) {
  const minutes = Math.floor(seconds / 60);
  const rest = (Math.floor((seconds % 60) * 10) / 10).toFixed(1).padStart(4, "0");
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

function card(cough, index) {
  const heights = [...cough.waveform].map((c) => review.levels.indexOf(c) / review.levels.length);
  const side = (sign) => heights.map((h, at) => `${at / (heights.length - 1)},${sign * (h + 0.01)}`);
  const margin = review.margin / (cough.end - cough.start + 2 * review.margin);
  const doubt = cough.near ? "near miss, " : doubles.has(cough.start) ? "double, " : "";
  const button = document.createElement("button");
  button.className = `card ${cough.verdict} ${cough.near ? "near" : ""}`;
  button.setAttribute("aria-current", index === current);
  button.innerHTML = `
    <span><b>${clock(cough.start)}</b>${cough.verdict || `${doubt}score ${cough.score.toFixed(2)}`}</span>
    <svg viewBox="0 -1 1 2" preserveAspectRatio="none">
      <rect x="${margin}" y="-1" width="${1 - 2 * margin}" height="2"/>
      <polygon points="${[...side(1), ...side(-1).reverse()].join(" ")}"/>
    </svg>`;
  button.onclick = () => choose(index);
  return button;
}

function drawCards(first, end) {
  const shown = coughs.slice(first, end);
  byId("cards").replaceChildren(...shown.map((cough, at) => card(cough, first + at)));
  const near = shown.filter((cough) => cough.near).length;
  const nearMisses = coughs.length - review.counted;
  byId("printed").textContent = `Shown here: ${shown.length - near} of the model's ${review.counted} coughs`
    + `, from the lowest score up${nearMisses ? `, and ${near} of ${nearMisses} near misses` : ""}.`;
}

function draw() {
  const first = current - (current % PAGE);
  drawCards(first, first + PAGE);
  const kept = coughs.filter(counts).length;
  const done = (sounds) => `${sounds.filter((cough) => cough.verdict).length} of ${sounds.length}`;
  const near = coughs.slice(review.counted);
  byId("tally").textContent = `${kept} cough${kept === 1 ? "" : "s"} · ${done(coughs.slice(0, review.counted))} reviewed`
    + (near.length ? ` · ${done(near)} near misses` : "");
  byId("near").hidden = !near.length;
  byId("earlier").hidden = first === 0;
  byId("later").hidden = first + PAGE >= coughs.length;
}

function play() {
  const cough = coughs[current];
  player.pause();
  if (cough.sound) {
    player.src = `data:audio/mpeg;base64,${cough.sound}`;
    stopAt = Infinity;
  } else if (recordingUrl) {
    if (player.src !== recordingUrl) player.src = recordingUrl;
    player.currentTime = Math.max(0, cough.start - review.margin);
    stopAt = cough.end + review.margin;
  } else {
    return;
  }
  byId("fault").hidden = !unsaved;
  player.play().catch((error) => {
    // Moving on before a sound has started is no fault.
    if (error.name !== "AbortError") complain(`This browser can't play the sound: ${error.message}`);
  });
}

function choose(index) {
  current = Math.min(Math.max(index, 0), coughs.length - 1);
  draw();
  const chosen = byId("cards").children[current % PAGE];
  chosen.focus({ preventScroll: true });
  chosen.scrollIntoView({ block: "nearest" });
  play();
}

function judge(verdict) {
  coughs[current].verdict = verdict;
  remember(coughs[current]);
  if (verdict && current + 1 < coughs.length) choose(current + 1);
  else draw();
}

function save() {
  const kept = coughs.filter(counts).sort((a, b) => a.start - b.start);
  const lines = kept.map((cough, at) => {
    // An accepted near miss ends the cough before it.
    const end = Math.min(cough.end, kept[at + 1]?.start ?? Infinity);
    return `${cough.start.toFixed(6)}\t${end.toFixed(6)}\tcough\n`;
  });
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob(lines, { type: "text/plain" }));
  link.download = review.labelFile;
  link.click();
  unsaved = false;
}

const KEYS = {
  a: () => judge("accepted"),
  r: () => judge("rejected"),
  u: () => judge(""),
  arrowright: () => choose(current + 1),
  arrowleft: () => choose(current - 1),
  n: () => choose(review.counted),
  " ": play,
  s: save,
};
document.onkeydown = (event) => {
  const action = KEYS[event.key.toLowerCase()];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
};
byId("accept").onclick = KEYS.a;
byId("reject").onclick = KEYS.r;
byId("near").onclick = KEYS.n;
byId("save").onclick = save;
byId("earlier").onclick = () => choose(current - (current % PAGE) - PAGE);
byId("later").onclick = () => choose(current - (current % PAGE) + PAGE);
byId("no-sound").hidden = coughs.every((cough) => cough.sound);
byId("recording").onchange = (event) => {
  const [file] = event.target.files;
  recordingUrl = file ? URL.createObjectURL(file) : null;
};
// The player's own time events come too rarely to stop at a cough's end.
setInterval(() => player.currentTime >= stopAt && player.pause(), 20);
window.onbeforeprint = () => drawCards(0, MOST_PRINTED);
window.onafterprint = draw;
window.onbeforeunload = (event) => {
  if (unsaved) event.preventDefault();
};
draw();
