// All panes look through one camera, and all flat maps share one zoom.
const { shallowRef } = window.Vue;

const WHOLE_MAP = { zoom: 1, x: 0, y: 0 };
const MAP_MARGIN = { x: 40, y: 10 };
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
  const follows = JSON.stringify(camera.value) === JSON.stringify(home) && String(home?.position) !== String(next.position);
  home = next;
  if (moved) goHome();
  else if (follows) camera.value = { ...home };
}

const cross = (a, b) => [0, 1, 2].map((i) => a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]);
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const minus = (a, b) => a.map((part, axis) => part - b[axis]);
const unit = (vector) => vector.map((part) => part / Math.hypot(...vector));

function basis({ position, focal_point, view_up }) {
  const forward = unit(minus(focal_point, position));
  const right = unit(cross(forward, view_up));
  return { forward, right, up: cross(right, forward) };
}

// Where x, y and z point on the screen.
export function screenAxes(looking) {
  const { right, up } = basis(looking);
  return right.map((part, axis) => [part, up[axis]]);
}

// Pixels to a unit of length, when a flat scene just fits a view of this size.
export function mapFit(scene, { width, height }) {
  const [across, upward] = [0, 1].map((axis) => scene.size[axis] + 2 * scene.margin[axis]);
  return Math.max(1, Math.min((width - 2 * MAP_MARGIN.x) / across, (height - 2 * MAP_MARGIN.y) / upward));
}

// The zoom of the flat maps, as `Viewpoint` takes it, and back.
export function mapViewpoint({ size }) {
  const { zoom, x, y } = mapView.value;
  return { zoom, look_at: [0.5 - x / size[0], 0.5 - y / size[1]] };
}

export function setMapViewpoint({ size }, { zoom, look_at }) {
  const [across, upward] = look_at ?? [0.5, 0.5];
  mapView.value = { zoom, x: (0.5 - across) * size[0], y: (0.5 - upward) * size[1] };
}

// Between a scene and the pixels of its view: `ray` goes from a pixel into the scene, and `pixel` comes back.
export function projection(scene, size) {
  const [middleX, middleY] = [size.width / 2, size.height / 2];
  if (scene.flat) {
    const scale = mapFit(scene, size) * mapView.value.zoom;
    const [x, y] = [scene.size[0] / 2 - mapView.value.x, scene.size[1] / 2 - mapView.value.y];
    return {
      ray: (left, top) => ({ start: [x + (left - middleX) / scale, y - (top - middleY) / scale, 1], direction: [0, 0, -1] }),
      pixel: (point) => [middleX + (point[0] - x) * scale, middleY - (point[1] - y) * scale],
    };
  }
  const { position, view_angle } = camera.value;
  const { forward, right, up } = basis(camera.value);
  const depth = Math.min(middleX, middleY) / Math.tan((view_angle * Math.PI) / 360);
  return {
    ray: (left, top) => ({
      start: [...position],
      direction: forward.map((part, axis) => depth * part + (left - middleX) * right[axis] - (top - middleY) * up[axis]),
    }),
    pixel(point) {
      const sight = minus(point, position);
      const scale = depth / dot(sight, forward);
      return scale > 0 ? [middleX + dot(sight, right) * scale, middleY - dot(sight, up) * scale] : null;
    },
  };
}
