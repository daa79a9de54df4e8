// The download menu.
import { camera } from "./cameras.js";
import { panes } from "./stage.js";
import { attempt, request, timeline } from "./store.js";
import { call } from "./wire.js";

const { onBeforeUnmount, onMounted, ref } = window.Vue;

const FILES = { csv: "Curve", vtp: "Crack mesh", stl: "Crack mesh" };

export default {
  setup() {
    const menu = ref(null);
    function save(fetchFile) {
      menu.value.open = false;
      attempt(async () => {
        const { name, content } = await fetchFile();
        await window.trame.utils.download(name, content);
      });
    }
    async function picture() {
      const views = [];
      for (const pane of panes.filter(Boolean)) views.push(await pane.capture());
      return call("picture", { ...request(), camera: camera.value, views });
    }
    const file = (panel, kind) => () => call("download", { ...request(), panel, kind });
    const dismiss = ({ target, key }) => (key ? key !== "Escape" : menu.value.contains(target)) || (menu.value.open = false);
    const events = ["pointerdown", "keydown"];
    onMounted(() => events.forEach((name) => window.addEventListener(name, dismiss, true)));
    onBeforeUnmount(() => events.forEach((name) => window.removeEventListener(name, dismiss, true)));
    return { FILES, menu, timeline, save, picture, file };
  },
  template: `
    <details ref="menu" class="menu">
      <summary class="button"><viewer-icon name="download" />Download</summary>
      <div>
        <button @click="save(picture)">Picture <small>PNG</small></button>
        <template v-for="(run, panel) in timeline.runs">
          <h3 v-if="timeline.runs.length > 1">{{ run.name }}</h3>
          <button v-for="(text, kind) in FILES" @click="save(file(panel, kind))">
            {{ text }} <small>{{ kind.toUpperCase() }}</small>
          </button>
        </template>
      </div>
    </details>`,
};
