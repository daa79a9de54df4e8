// A 3D scene, drawn in the browser by vtk.js.
import { camera, goHome } from "./cameras.js";
import Layer from "./solid-layer.js";
import { store } from "./store.js";

const { inject, nextTick, onBeforeUnmount, onMounted, onUnmounted, watch } = window.Vue;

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
    // trame asks for a render after each update, also after the one that deletes the view.
    onUnmounted(() => nextTick(view.render.cancel));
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
    // The wheel keeps vtk.js drawing for 600 ms, even if its view is deleted.
    onBeforeUnmount(() => view && cancelAnimationFrame(view.interactor.get("animationRequest").animationRequest));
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
