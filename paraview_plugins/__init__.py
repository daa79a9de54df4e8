"""ParaView filters, the script that builds their plugin, and the launcher."""

from pathlib import Path

# Alone in its folder: ParaView tries to load every .py file on PV_PLUGIN_PATH as a plugin.
PLUGIN = Path(__file__).resolve().parent / "plugin" / "vizdamage.xml"
