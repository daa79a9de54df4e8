// The right-hand column: the curves, the events, and the crack's measures or the profile.
import Chart, { outline } from "./chart.js";
import { frame, goTo, timeline } from "./store.js";
import { number } from "./wire.js";

const { computed } = window.Vue;

export default {
  components: { Chart },
  setup() {
    const lines = computed(() => timeline.value.curves.lines);
    const events = computed(() => {
      const kinds = new Map(lines.value.flatMap((line) => line.marks).map((mark) => [mark.label, mark.shape]));
      return [...kinds].map(([label, shape]) => {
        const marks = lines.value.map((line) => line.marks.find((mark) => mark.label === label));
        return { label, shape, marks };
      });
    });
    const measures = computed(() => {
      const columns = frame.value.panels.map((panel) => panel.measures);
      const brief = (text) => (columns.length > 3 ? text.replace(/\d+\.\d+/, (digits) => number(Number(digits), 2)) : text);
      const labels = Object.keys(columns.find(Boolean) ?? {});
      const rows = labels.map((label) => ({ label, values: columns.map((column) => brief(column?.[label] ?? "–")) }));
      return rows.filter(({ label }) => label !== "Normal" || columns.length === 1);
    });
    const pick = ({ line, row }) => goTo(timeline.value.runs[line].rowSteps[row]);
    return { frame, timeline, lines, events, measures, pick, goTo, outline, number };
  },
  template: `
    <aside class="figures" :class="{ many: lines.length > 3 }">
      <section class="curves">
        <h2>Stress and strain</h2>
        <chart :chart="timeline.curves" :rows="frame.panels.map((panel) => panel.increment)" @pick="pick" @step="goTo" />
      </section>
      <section v-if="frame.profiles" class="profile">
        <h2>Profile</h2>
        <chart :chart="frame.profiles" />
      </section>
      <div v-else class="events"><table>
        <tr>
          <th><h2>{{ lines.length > 1 ? "Events, at strain" : "Events" }}</h2></th>
          <th v-for="line in lines" :title="line.name">
            <i v-if="lines.length > 1" class="dot" :style="{ background: line.colour }" /><span v-else>at strain</span>
          </th>
        </tr>
        <tr v-for="event in events" :class="{ whole: lines.length === 1 }"
          @click="lines.length === 1 && goTo(event.marks[0].step)">
          <td>
            <svg viewBox="-8 -8 16 16" :color="lines.length === 1 ? lines[0].colour : null">
              <polygon class="event" :points="outline(event.shape, 4.6)" />
            </svg>{{ event.label }}
          </td>
          <td v-for="mark in event.marks">
            <button v-if="mark" class="link" :aria-label="'Go to ' + event.label" @click="goTo(mark.step)">
              {{ number(mark.x, lines.length > 3 ? 2 : 4) }}
            </button>
            <template v-else>–</template>
          </td>
        </tr>
        <tr v-if="!events.length"><td class="quiet" :colspan="lines.length + 1">No damage and no softening so far</td></tr>
      </table></div>
      <table v-if="measures.length && !frame.profiles" class="measures">
        <tr><th><h2>The crack now</h2></th><th v-for="line in lines" /></tr>
        <tr v-for="row in measures"><td>{{ row.label }}</td><td v-for="value in row.values">{{ value }}</td></tr>
      </table>
    </aside>`,
};
