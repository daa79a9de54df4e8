// A button that opens a card, which a click elsewhere or Escape closes.
const { onBeforeUnmount, onMounted, ref } = window.Vue;

export default {
  setup() {
    const menu = ref(null);
    const close = () => (menu.value.open = false);
    const dismiss = ({ target, key }) => (key ? key !== "Escape" : menu.value.contains(target)) || close();
    const events = ["pointerdown", "keyup"];
    onMounted(() => events.forEach((name) => window.addEventListener(name, dismiss, true)));
    onBeforeUnmount(() => events.forEach((name) => window.removeEventListener(name, dismiss, true)));
    return { menu, chosen: ({ target }) => target.closest("button") && close() };
  },
  template: `<details ref="menu" class="menu"><slot name="summary" /><div @click="chosen"><slot /></div></details>`,
};
