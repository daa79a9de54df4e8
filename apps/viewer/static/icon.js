const PATHS = {
  crack: "M4 4h16v16H4zM11 4l3 5-4 4 4 3-1 4",
  levels: "M12 3a9 9 0 1 0 .01 0M12 7a5 5 0 1 0 .01 0M12 11a1 1 0 1 0 .01 0",
  slice: "M2 16l6-8h14l-6 8zM12 3v5M12 16v5",
  clip: "M4 8l8-4 8 4v8l-8 4-8-4zM4 8l8 4 8-4M12 12v8",
  failure: "M12 3a9 9 0 1 0 .01 0M12 7v5l3.5 2",
  profile: "M3 19c6 0 5-14 9-14s3 14 9 14",
  deformed: "M3 6h9l-4 13H3zM16 4h5v13h-9z",
  copy: "M9 9h11v11H9zM5 15H4V4h11v1",
  first: "M6 6v12M18 6l-8 6 8 6z",
  last: "M18 6v12M6 6l8 6-8 6z",
  back: "M15 6l-6 6 6 6",
  next: "M9 6l6 6-6 6",
  play: "M8 5.5l11 6.5-11 6.5z",
  pause: "M7.5 6h2v12h-2zM14.5 6h2v12h-2z",
  stop: "M7 7h10v10H7z",
  plus: "M12 5v14M5 12h14",
  close: "M6 6l12 12M18 6L6 18",
  download: "M12 4v11M7 11l5 5 5-5M5 20h14",
  fit: "M4 9V4h5M15 4h5v5M20 15v5h-5M9 20H4v-5",
};

export default {
  props: ["name"],
  setup: () => ({ PATHS }),
  template: `<svg class="icon" viewBox="0 0 24 24" aria-hidden="true"><path :d="PATHS[name]" /></svg>`,
};
