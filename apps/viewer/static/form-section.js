// A titled group of fields. What the user has typed goes before the value that a field comes with.
export default {
  props: ["section", "typed"],
  emits: ["change"],
  setup: (props) => ({ text: (field) => props.typed[field.name] ?? (field.value || field.choices?.[0]) }),
  template: `
    <section>
      <h2 :title="section.title"><i v-if="section.colour" class="dot" :style="{ background: section.colour }" />{{ section.title }}</h2>
      <p v-if="section.note" class="quiet">{{ section.note }}</p>
      <label v-for="field in section.fields" :key="field.name" :title="field.name.split('.').at(-1)">
        <span><component :is="at % 2 ? 'sub' : 'span'" v-for="(part, at) in field.label.split(/_(\\w+)/)">{{ part }}</component></span>
        <select v-if="field.choices" :name="field.name" :value="text(field)" @change.stop="$emit('change', field.name, $event.target.value)">
          <option v-for="choice in field.choices">{{ choice }}</option>
        </select>
        <input v-else :name="field.name" :value="text(field)" :placeholder="field.hint" autocomplete="off"
          @input="$emit('change', field.name, $event.target.value)" />
      </label>
    </section>`,
};
