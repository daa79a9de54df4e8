// The pinned voxel: its values now, and their history.
import Chart from "./chart.js";
import { frame, goTo, request, store, timeline, useAnswer } from "./store.js";

const { computed } = window.Vue;

export default {
  components: { Chart },
  setup() {
    const history = useAnswer("history", () => store.pin && { shown: request().shown, pin: store.pin });
    const own = computed(() => timeline.value.runs.findIndex((run) => run.key === store.pin?.run));
    const reading = computed(() => frame.value.panels[own.value]?.pinned);
    const now = (label) => reading.value?.values.find(([name]) => name === label)?.[1];
    const rows = ({ tracks }) => tracks.map(({ panel, increments }) => increments.indexOf(frame.value.panels[panel]?.increment));
    function pick({ tracks }, { line, row }) {
      goTo(timeline.value.runs[tracks[line].panel].rowSteps[tracks[line].increments[row]]);
    }
    return { store, history, reading, now, rows, pick };
  },
  template: `
    <p v-if="!store.pin" class="message quiet">Click a voxel, or an event, to chart what happened there.</p>
    <template v-else>
      <header v-if="reading" class="pinned">
        <p><b>{{ reading.phase }}</b> · voxel {{ reading.voxel.join(", ") }}<br /><span class="quiet">at {{ reading.position }}</span></p>
        <button title="Unpin (Esc)" @click="store.pin = null"><viewer-icon name="close" /></button>
      </header>
      <p v-if="!history" class="message"><i class="spinner" /></p>
      <p v-else-if="history.problem" class="message quiet">{{ history.problem }}</p>
      <template v-else>
        <div class="history">
          <figure v-for="one in history" :key="one.label">
            <figcaption :title="one.chart.y.label"><span>{{ one.label }}</span><b>{{ now(one.label) }}</b></figcaption>
            <chart small :chart="one.chart" :rows="rows(one)" @pick="pick(one, $event)" />
          </figure>
        </div>
        <p v-if="history.length" class="quiet centred">{{ history[0].chart.x.label }} of the cell</p>
      </template>
    </template>`,
};
