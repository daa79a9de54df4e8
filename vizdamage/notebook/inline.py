"""The viewer inside a notebook's cell."""

from html import escape

_HEIGHT = 680


def frame(url: str) -> str:
    return (
        f'<iframe src="{escape(url)}" title="vizdamage viewer" allow="clipboard-write; fullscreen" '
        f'style="width: 100%; height: {_HEIGHT}px; border: 1px solid #8884; box-sizing: border-box"></iframe>'
    )
