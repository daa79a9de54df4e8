// The slider, its buttons and their keys.
import { outline } from "./chart.js";
import { goTo, goToEvent, isLive, lastStep, stepBy, store, timeline, togglePlay } from "./store.js";

const { onBeforeUnmount, onMounted } = window.Vue;

const ACTIONS = {
  Home: () => goTo(0),
  ArrowLeft: () => stepBy(-1),
  " ": togglePlay,
  ArrowRight: () => stepBy(1),
  End: () => goTo(lastStep()),
};

// A control keeps its keys if it takes text, or if the user reached it with the keyboard.
export function useKeys() {
  let tabbed = false;
  function onKey(event) {
    tabbed ||= event.key === "Tab";
    if (event.key === "Escape" && !document.querySelector("details[open]")) store.pin = null;
    const action = ACTIONS[event.key];
    const typing = event.target.matches("input:not([type])");
    const ownsKey = tabbed && event.target.matches("button, select, summary, input:not(.steps)");
    if (!action || typing || ownsKey || store.composing || event.ctrlKey || event.altKey || event.metaKey) return;
    event.preventDefault();
    event.stopPropagation();
    action();
  }
  const listening = new AbortController();
  onMounted(() => {
    const options = { capture: true, signal: listening.signal };
    window.addEventListener("keydown", onKey, options);
    window.addEventListener("pointerdown", () => (tabbed = false), options);
  });
  onBeforeUnmount(() => listening.abort());
}

export default {
  setup: () => ({ store, timeline, ACTIONS, goTo, goToEvent, isLive, lastStep, outline }),
  template: `
    <footer class="transport">
      <button title="First increment (Home)" @click="ACTIONS.Home"><viewer-icon name="first" /></button>
      <button title="Back (←)" @click="ACTIONS.ArrowLeft"><viewer-icon name="back" /></button>
      <button class="primary" :title="store.playing ? 'Pause (Space)' : 'Play (Space)'" @click="ACTIONS[' ']">
        <viewer-icon :name="store.playing ? 'pause' : 'play'" />
      </button>
      <button title="Forward (→)" @click="ACTIONS.ArrowRight"><viewer-icon name="next" /></button>
      <button title="Last increment (End)" @click="ACTIONS.End"><viewer-icon name="last" /></button>
      <div class="track">
        <div v-for="(line, panel) in timeline.curves.lines" class="marks" :style="{ color: line.colour }">
          <svg v-for="mark in line.marks" viewBox="-8 -8 16 16" :style="{ left: 100 * mark.step / (lastStep() || 1) + '%' }"
            @click="goToEvent(panel, mark)">
            <title>{{ mark.label }}</title><polygon class="event" :points="outline(mark.shape, 4.6)" />
          </svg>
        </div>
        <input class="steps" type="range" aria-label="Increment" min="0" :max="lastStep()" :value="store.step"
          @input="goTo($event.target.valueAsNumber)" />
      </div>
      <output>{{ store.step }} / {{ lastStep() }}</output>
      <button v-if="isLive()" class="live" :aria-pressed="store.step === lastStep()" title="Follow the run (End)"
        @click="ACTIONS.End">{{ store.step === lastStep() ? "Following" : "Follow" }}</button>
    </footer>`,
};
