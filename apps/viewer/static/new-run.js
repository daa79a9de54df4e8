// The new-run panel: a form, and a preview of the packing that it makes.
import { setHome } from "./cameras.js";
import Pane from "./pane.js";
import { attempt, showOnly, store } from "./store.js";
import { call, coalesced, explain } from "./wire.js";

const { reactive, shallowRef, watch } = window.Vue;

const TYPING_PAUSE_MS = 350;
const MODEL = "matrix.model";

// Kept while the panel is closed, so that the next run can start from the last.
const form = reactive({ values: {}, name: "", offered: "", workplace: "" });

export default {
  components: { Pane },
  setup() {
    const status = reactive({ sections: [], problem: "", refusal: "", cautions: [], busy: true });
    const scene = shallowRef(null);

    const preview = coalesced(async () => {
      const answer = await attempt(() => call("preview", { values: form.values }));
      if (!answer) return;
      const { sections, problem = "", cautions = [] } = answer;
      Object.assign(status, { sections, problem, cautions, busy: false });
      if (problem) return;
      setHome(answer.camera);
      scene.value = answer.scene;
    });

    // Another model brings its own material and load; the packing and the particles stay.
    async function offer(model, keeps) {
      const { values, name, workplace } = await call("form", model ? { model } : {});
      const kept = Object.entries(form.values).filter(([field]) => keeps(field));
      if (form.name === form.offered) form.name = name;
      Object.assign(form, { values: { ...values, ...Object.fromEntries(kept) }, offered: name, workplace });
    }
    function choose(field, value) {
      if (field === MODEL) attempt(() => offer(value, (kept) => /^(cell|particles)\./.test(kept)));
      else form.values[field] = value;
    }

    let timer = null;
    function previewSoon() {
      Object.assign(status, { busy: true, refusal: "" });
      clearTimeout(timer);
      timer = setTimeout(preview, status.sections.length ? TYPING_PAUSE_MS : 0);
    }
    watch(() => form.values, previewSoon, { deep: true });
    attempt(() => offer(form.values[MODEL], () => true));

    async function start() {
      try {
        showOnly(await call("start", { values: form.values, name: form.name }));
        form.offered = form.name;
      } catch (error) {
        status.refusal = explain(error);
      }
    }
    return { store, form, status, scene, choose, start };
  },
  template: `
    <main class="composer">
      <div class="fields">
        <h1>New run</h1>
        <div class="columns">
          <div v-for="part in [status.sections.slice(0, 3), status.sections.slice(3)]">
            <section v-for="section in part" :key="section.title">
              <h2>{{ section.title }}</h2>
              <label v-for="field in section.fields" :key="field.name" :title="field.name.split('.')[1]">
                <span><component :is="at % 2 ? 'sub' : 'span'" v-for="(part, at) in field.label.split(/_(\\w+)/)">{{ part }}</component></span>
                <select v-if="field.choices" :name="field.name" :value="form.values[field.name]"
                  @change="choose(field.name, $event.target.value)">
                  <option v-for="choice in field.choices">{{ choice }}</option>
                </select>
                <input v-else :name="field.name" v-model="form.values[field.name]" placeholder="default" autocomplete="off" />
              </label>
            </section>
          </div>
        </div>
      </div>
      <div class="preview">
        <div class="stage" :aria-busy="status.busy">
          <div class="panes"><pane v-if="scene" :scene="scene" :class="{ stale: status.problem }" /></div>
        </div>
        <p v-if="status.problem || status.refusal" class="banner error" role="alert">{{ status.problem || status.refusal }}</p>
        <p v-for="caution in status.cautions" class="banner">{{ caution }}</p>
        <form @submit.prevent="start">
          <label><span>Name</span><input name="name" v-model="form.name" autocomplete="off" /></label>
          <button class="button primary" :disabled="status.busy || Boolean(status.problem)">
            <viewer-icon name="play" />Start
          </button>
          <p class="quiet" :title="form.workplace">The case file and the results go to {{ form.workplace }}</p>
        </form>
      </div>
    </main>`,
};
