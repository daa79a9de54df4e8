// A 3D scene, drawn in the browser by vtk.js.
import { camera, goHome } from "./cameras.js";
import { store } from "./store.js";

const { computed, inject, onBeforeUnmount, onMounted, watch } = window.Vue;

const OWN_COLOURS = { colorMode: 2 }; // vtk.js calls this DIRECT_SCALARS.
const MOUSE = [
  { button: 1, action: "Rotate" },
  { button: 1, action: "Pan", shift: true },
  { button: 2, action: "Pan" },
  { button: 3, action: "Zoom", scrollEnabled: true },
];

let probed = null;
function hasWebGL() {
  if (probed === null) {
    const context = document.createElement("canvas").getContext("webgl2");
    context?.getExtension("WEBGL_lose_context")?.loseContext();
    probed = Boolean(context);
  }
  return probed;
}

// vtk.js puts the number of corners before each cell.
function counted(cells) {
  const [count, corners] = cells.shape;
  const list = new Uint32Array(count * (corners + 1)).fill(corners);
  for (let at = 0; at < cells.length; at++) list[at + 1 + Math.floor(at / corners)] = cells[at];
  return list;
}

// Sums of the triangles' areas and directions; the shader scales them to unit length.
function pointNormals(points, triangles) {
  const normals = new Float32Array(points.length);
  for (let at = 0; at < triangles.length; at += 3) {
    const a = 3 * triangles[at];
    const b = 3 * triangles[at + 1];
    const c = 3 * triangles[at + 2];
    for (let axis = 0; axis < 3; axis++) {
      const u = (axis + 1) % 3;
      const v = (axis + 2) % 3;
      const area =
        (points[b + u] - points[a + u]) * (points[c + v] - points[a + v]) -
        (points[b + v] - points[a + v]) * (points[c + u] - points[a + u]);
      for (const corner of [a, b, c]) normals[corner + axis] += area;
    }
  }
  return normals;
}

const Layer = {
  props: ["layer"],
  setup(props) {
    // Unchanged arrays keep their identity from frame to frame, so these are worked out only when needed.
    const points = computed(() => props.layer.points);
    const cells = computed(() => props.layer.cells);
    const corners = props.layer.cells.shape[1];
    const list = computed(() => counted(cells.value));
    const normals = computed(() => (corners === 3 ? pointNormals(points.value, cells.value) : null));
    const look = computed(() => {
      const { colour, opacity, width } = props.layer;
      const color = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16) / 255);
      const { specular_power, ...surface } = store.constants.surface;
      const light = corners === 3 ? { ...surface, specularPower: specular_power } : { ambient: 1, diffuse: 0 };
      const lineWidth = width * window.devicePixelRatio;
      return { ambientColor: color, diffuseColor: color, opacity, backfaceCulling: opacity < 1, lineWidth, ...light };
    });
    return { OWN_COLOURS, corners, list, normals, look };
  },
  template: `
    <vtk-geometry-representation :id="layer.name" :property="look" :mapper="OWN_COLOURS">
      <vtk-polydata :points="layer.points" :lines="corners === 2 ? list : null" :polys="corners > 2 ? list : null">
        <vtk-point-data v-if="normals">
          <vtk-data-array registration="setNormals" name="normals" :values="normals" :number-of-components="3" />
        </vtk-point-data>
        <vtk-cell-data v-if="layer.cell_colours">
          <vtk-data-array registration="setScalars" name="colours" type="Uint8Array" :values="layer.cell_colours"
            :number-of-components="3" />
        </vtk-cell-data>
      </vtk-polydata>
    </vtk-geometry-representation>`,
};

// Lights the enclosing view, and ties it to the shared camera.
const Rig = {
  props: ["scene"],
  emits: ["ready"],
  setup(props, { emit }) {
    const view = inject("view");
    const lens = view.activeCamera;
    view.renderer.removeAllLights();
    for (const [position, intensity] of store.constants.lights) {
      const light = view.renderer.makeLight();
      light.set({ position, intensity, lightType: "CameraLight" });
      view.renderer.addLight(light);
    }
    let steering = false;
    function look() {
      if (!camera.value) return;
      const { position, focal_point, view_up, view_angle } = camera.value;
      steering = true;
      lens.set({ position, focalPoint: focal_point, viewUp: view_up, viewAngle: view_angle });
      view.style.setCenterOfRotation(props.scene.size.map((edge) => edge / 2));
      steering = false;
      view.render();
    }
    let told = null;
    const moves = lens.onModified(() => {
      if (steering || !camera.value || !view.interactor.isAnimating()) return;
      const [position, focal_point, view_up] = [lens.getPosition(), lens.getFocalPoint(), lens.getViewUp()];
      told = camera.value = { ...camera.value, position, focal_point, view_up };
    });
    // vtk.js ignores a move that comes 200 ms after the last, and with slow frames every move does.
    const lateMoves = view.interactor.onStartMouseMove(view.interactor.mouseMoveEvent);
    watch(camera, (now) => now === told || look());
    watch(() => props.scene, () => view.render(), { flush: "post" });
    // Left alone, the view would reset its camera as it starts.
    view.resetCamera = look;
    onMounted(() => emit("ready", view));
    onBeforeUnmount(() => {
      moves.unsubscribe();
      lateMoves.unsubscribe();
      clearTimeout(view.resetCameraTimeout);
    });
    return () => null;
  },
};

export default {
  components: { Layer, Rig },
  props: ["scene"],
  setup() {
    let view = null;
    function fit() {
      const [width, height] = view?.openglRenderWindow.getSize() ?? [1, 1];
      view?.activeCamera.setUseHorizontalViewAngle(width < height);
    }
    // The view as a PNG, at no less than twice its size on the page.
    async function capture() {
      const image = view.openglRenderWindow.captureNextImage("image/png", { scale: window.devicePixelRatio < 2 ? 2 : 1 });
      view.renderWindow.render();
      return new Uint8Array(await (await fetch(await image)).arrayBuffer());
    }
    return { MOUSE, WHITE: [1, 1, 1], hasWebGL: hasWebGL(), fit, capture, goHome, adopt: (ready) => (view = ready) };
  },
  template: `
    <div class="solid" @dblclick="goHome">
      <vtk-view v-if="hasWebGL" :background="WHITE" :interactor-settings="MOUSE" @resize="fit">
        <rig :scene="scene" @ready="adopt" />
        <layer v-for="layer in scene.layers" :key="layer.name" :layer="layer" />
      </vtk-view>
      <p v-else class="message">3D scenes need WebGL 2, which is switched off in this browser.</p>
    </div>`,
};
