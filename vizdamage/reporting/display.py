"""Progress in a Jupyter notebook. It needs no widgets, so it also shows in a saved or exported notebook."""

import sys
from html import escape


def in_notebook() -> bool:
    """Whether a Jupyter kernel runs this code."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return getattr(shell, "kernel", None) is not None


class NotebookBar:
    """One output of a cell, which each update replaces."""

    def __init__(self) -> None:
        from IPython.display import DisplayHandle

        self._handle = DisplayHandle()
        self._publish = self._handle.display

    def show(self, share: float, figures: str) -> None:
        text = f"{share:4.0%}  {figures}"
        bar = (
            f'<progress value="{share:.4f}" style="width: 30%; vertical-align: middle"></progress> '
            f'<span style="font-family: monospace; white-space: pre">{escape(text)}</span>'
        )
        self._publish({"text/html": bar, "text/plain": text}, raw=True)
        self._publish = self._handle.update
