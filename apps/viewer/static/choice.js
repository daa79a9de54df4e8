// A row of buttons, of which one is pressed.
export default {
  props: ["label", "choices", "value"],
  emits: ["choose"],
  template: `
    <div class="choice" role="group" :aria-label="label">
      <span>{{ label }}</span>
      <div>
        <button v-for="[choice, text] in choices" :aria-pressed="choice === value" @click="$emit('choose', choice)">
          {{ text }}
        </button>
      </div>
    </div>`,
};
