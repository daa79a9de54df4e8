// All panes look through one camera, and all flat maps share one zoom.
const { shallowRef } = window.Vue;

const WHOLE_MAP = { zoom: 1, x: 0, y: 0 };
let home = null;

export const camera = shallowRef(null);
export const mapView = shallowRef(WHOLE_MAP);

export function goHome() {
  camera.value = home && { ...home };
  mapView.value = WHOLE_MAP;
}

// The camera stays where the user left it, unless the box that it looks at has changed.
export function setHome(next) {
  const moved = String(home?.focal_point) !== String(next.focal_point);
  home = next;
  if (moved) goHome();
}

const cross = (a, b) => [0, 1, 2].map((i) => a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]);
const unit = (vector) => vector.map((part) => part / Math.hypot(...vector));

// Where x, y and z point on the screen.
export function screenAxes({ position, focal_point, view_up }) {
  const forward = focal_point.map((part, axis) => part - position[axis]);
  const right = unit(cross(forward, view_up));
  const up = unit(cross(right, forward));
  return right.map((part, axis) => [part, up[axis]]);
}
