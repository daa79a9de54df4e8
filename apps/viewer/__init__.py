"""The browser app. The server describes frames (see `vizdamage.plotting`), and `static/` draws them."""

from vizdamage.apps.viewer.launching import demo, view

__all__ = ["demo", "view"]
