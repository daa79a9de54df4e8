// Which runs are on show.
import { store, timeline } from "./store.js";

export default {
  setup() {
    const isShown = (key) => store.shown.includes(key);
    const isFixed = (key) => store.shown.length === (isShown(key) ? 1 : store.constants.maxPanels);
    function toggle(key) {
      store.shown = isShown(key) ? store.shown.filter((other) => other !== key) : [...store.shown, key];
    }
    const colour = (key) => timeline.value?.curves.lines[timeline.value.runs.findIndex((run) => run.key === key)]?.colour;
    return { store, isShown, isFixed, toggle, colour };
  },
  template: `
    <section v-if="store.names.length > 1" class="runs">
      <h2>Runs to compare</h2>
      <label v-for="(name, key) in store.names" :title="name">
        <input type="checkbox" :checked="isShown(key)" :style="{ accentColor: colour(key) }"
          @click="isFixed(key) ? $event.preventDefault() : toggle(key)" />
        <span>{{ name }}</span>
      </label>
      <p v-if="store.names.length > store.constants.maxPanels" class="quiet">Up to {{ store.constants.maxPanels }} at once</p>
    </section>`,
};
