// What the runs on show say of their own accuracy.
import MenuCard from "./menu.js";
import { timeline } from "./store.js";

const { computed } = window.Vue;

export default {
  components: { MenuCard },
  setup() {
    const runs = computed(() => timeline.value?.runs ?? []);
    // A single run has its estimate under its curve.
    const sentences = (run) => [runs.value.length > 1 && run.estimate, ...run.notes].filter(Boolean);
    const count = computed(() => runs.value.flatMap(sentences).length);
    return { runs, sentences, count };
  },
  template: `
    <menu-card v-if="count" class="notes">
      <template #summary><summary>{{ count }} {{ count > 1 ? "notes" : "note" }}</summary></template>
      <template v-for="run in runs">
        <h3 v-if="runs.length > 1 && sentences(run).length">{{ run.name }}</h3>
        <p v-for="sentence in sentences(run)">{{ sentence }}</p>
      </template>
    </menu-card>`,
};
