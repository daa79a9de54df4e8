const { onBeforeUnmount, onMounted, reactive } = window.Vue;

// The size of an element on the page, kept up to date.
export function useSize(element) {
  const size = reactive({ width: 0, height: 0 });
  const observer = new ResizeObserver(([{ contentRect }]) => {
    Object.assign(size, { width: contentRect.width, height: contentRect.height });
  });
  onMounted(() => observer.observe(element.value));
  onBeforeUnmount(() => observer.disconnect());
  return size;
}
