"""Where the page's files are: our own, and those that trame brings."""

from pathlib import Path

import trame_client
from trame_vtk.modules import common as vtk_components

STATIC = Path(__file__).with_name("static")
CLIENT = Path(trame_client.__file__).parent / "module" / "vue3-www"
VUE = CLIENT / "vue.global.js"
VTK = Path(vtk_components.serve_path, "trame-vtk.js")
