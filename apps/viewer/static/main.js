// The Vue plugin that trame installs. Text from files is only ever bound as data, never as markup.
import App from "./app.js";
import Icon from "./icon.js";

const Closed = {
  template: `
    <div class="message closed">
      <h1>The viewer has closed</h1>
      <p>Start it again with <code>vizdamage view</code>, or reload the page if only the connection was lost.</p>
    </div>`,
};

export function install(app) {
  app.component("viewer-app", App).component("viewer-closed", Closed).component("viewer-icon", Icon);
}

window.vizdamage = { install };
