"use strict";
const PAGE = 60;
const byId = (id) => document.getElementById(id);
const review = JSON.parse(byId("review").textContent);
const coughs = review.coughs.map(([start, end, probability, waveform, sound]) => (
  { start, end, probability, waveform, sound, verdict: "" }
));
const player = byId("player");
let current = 0;
let unsaved = false;
let recordingUrl = null;
let stopAt = Infinity;

function clock(seconds) {
  const minutes = Math.floor(seconds / 60);
  const rest = (Math.floor((seconds % 60) * 10) / 10).toFixed(1).padStart(4, "0");
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

function card(cough, index) {
  const heights = [...cough.waveform].map((c) => review.levels.indexOf(c) / review.levels.length);
  const side = (sign) => heights.map((h, at) => `${at / (heights.length - 1)},${sign * (h + 0.01)}`);
  const margin = review.margin / (cough.end - cough.start + 2 * review.margin);
  const button = document.createElement("button");
  button.className = `card ${cough.verdict}`;
  button.setAttribute("aria-current", index === current);
  button.innerHTML = `
    <span><b>${clock(cough.start)}</b>${cough.verdict || `${Math.round(100 * cough.probability)}% sure`}</span>
    <svg viewBox="0 -1 1 2" preserveAspectRatio="none">
      <rect x="${margin}" y="-1" width="${1 - 2 * margin}" height="2"/>
      <polygon points="${[...side(1), ...side(-1).reverse()].join(" ")}"/>
    </svg>`;
  button.onclick = () => choose(index);
  return button;
}

function draw() {
  const first = current - (current % PAGE);
  byId("cards").replaceChildren(...coughs.slice(first, first + PAGE).map((c, at) => card(c, first + at)));
  const kept = coughs.filter((cough) => cough.verdict !== "rejected").length;
  const reviewed = coughs.filter((cough) => cough.verdict).length;
  byId("tally").textContent = `${kept} cough${kept === 1 ? "" : "s"} · ${reviewed} of ${coughs.length} reviewed`;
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
  byId("fault").hidden = true;
  player.play().catch((error) => {
    // Moving on before a sound has started is no fault.
    if (error.name === "AbortError") return;
    byId("fault").textContent = `This browser can't play the sound: ${error.message}`;
    byId("fault").hidden = false;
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
  unsaved = true;
  if (verdict && current + 1 < coughs.length) choose(current + 1);
  else draw();
}

function save() {
  const lines = coughs
    .filter((cough) => cough.verdict !== "rejected")
    .sort((a, b) => a.start - b.start)
    .map((cough) => `${cough.start.toFixed(6)}\t${cough.end.toFixed(6)}\tcough\n`);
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
window.onbeforeunload = (event) => {
  if (unsaved) event.preventDefault();
};
draw();
