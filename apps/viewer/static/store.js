// What this tab shows, and the loops that keep it up to date.
import { call, coalesced, explain } from "./wire.js";

const { reactive, shallowRef, watch } = window.Vue;

const POLL_MS = 600;
const PLAY_SECONDS = 12;
const LEAST_STEPS_PER_SECOND = 6;

export const store = reactive({
  ready: false,
  composing: false,
  names: [],
  shown: null,
  problems: [],
  notice: "",
  job: null,
  constants: null,
  step: 0,
  playing: false,
  loading: false,
  options: {
    scene: null,
    field: null,
    level: null,
    limits: null,
    axis: null,
    position: [0.5, 0.5, 0.5],
    tiles: 1,
    centre: true,
    particles: true,
    crack: true,
  },
});
export const timeline = shallowRef(null);
export const frame = shallowRef(null);

const held = new Map();
let revision = "";
let playFrom = null;

export const lastStep = () => Math.max((timeline.value?.travel.length ?? 0) - 1, 0);
export const isLive = () => Boolean(timeline.value?.runs.some((run) => run.status === "running"));

export function request() {
  return { shown: timeline.value.runs.map((run) => run.key), step: store.step, options: store.options };
}

export async function attempt(task) {
  try {
    return await task();
  } catch (error) {
    store.notice = explain(error);
  }
}

export function goTo(step) {
  store.playing = false;
  store.step = Math.max(0, Math.min(step, lastStep()));
}

export function togglePlay() {
  store.playing = !store.playing && lastStep() > 0;
  if (!store.playing) return;
  if (store.step === lastStep()) store.step = 0;
  playFrom = { step: store.step, time: performance.now() };
  redraw();
}

// Playing keeps to the clock, and skips steps if drawing cannot keep up.
function playOn() {
  if (store.step >= lastStep()) return goTo(lastStep());
  const from = playFrom;
  const rate = Math.max(LEAST_STEPS_PER_SECOND, lastStep() / PLAY_SECONDS) / 1000;
  const due = from.time + (store.step + 1 - from.step) / rate;
  setTimeout(() => {
    if (!store.playing || from !== playFrom) return;
    store.step = Math.min(from.step + Math.round((performance.now() - from.time) * rate), lastStep());
  }, due - performance.now());
}

const redraw = coalesced(async () => {
  if (!timeline.value?.travel.length) return void (frame.value = null);
  store.loading = true;
  const next = await attempt(() => call("frame", { ...request(), held: [...held.keys()] }, held));
  if (next && timeline.value) frame.value = next;
  // Let the browser draw this frame before the next is asked for.
  await new Promise((resolve) => setTimeout(resolve, 8));
  store.loading = false;
  if (store.playing) playOn();
});

// At the end the view follows a live run; elsewhere it stays at its strain.
function adopt(next) {
  const before = timeline.value;
  const atEnd = !before || store.step >= lastStep();
  const travel = before?.travel[store.step];
  const sameRuns = String(before?.runs.map((run) => run.key)) === String(next?.runs.map((run) => run.key));
  timeline.value = next;
  if (next && !before && isLive()) store.options.centre = false;
  if (next?.fields.length && !next.fields.some(([name]) => name === store.options.field)) {
    if (store.options.field) Object.assign(store.options, { field: null, level: null, limits: null });
  }
  if (next && !before && !isLive()) store.step = next.opening;
  else if (atEnd || !next) store.step = lastStep();
  else if (!sameRuns) store.step = Math.max(next.travel.findLastIndex((past) => past <= travel * 1.000001), 0);
  else store.step = Math.min(store.step, lastStep());
}

export const poll = coalesced(async () => {
  const asked = store.shown && [...store.shown];
  const overview = await call("overview", { shown: asked, revision });
  if (asked && String(asked) !== String(store.shown)) return;
  const { names, problems, job, constants } = overview;
  Object.assign(store, { names, problems, job, constants: store.constants ?? constants });
  if (!asked) Object.assign(store, { shown: overview.shown, composing: !names.length, ready: true });
  revision = overview.revision;
  if ("timeline" in overview) adopt(overview.timeline);
});

export function showOnly(key) {
  timeline.value = null;
  revision = "";
  Object.assign(store, { shown: [key], composing: false, playing: false });
  Object.assign(store.options, { scene: null, field: null, level: null, limits: null, axis: null });
}

// Returns the function that ends it.
export function follow() {
  watch([timeline, () => store.step, () => JSON.stringify(store.options)], redraw);
  watch(() => store.ready && String(store.shown), () => attempt(poll));
  attempt(poll);
  const timer = setInterval(() => document.hidden || attempt(poll), POLL_MS);
  return () => clearInterval(timer);
}
