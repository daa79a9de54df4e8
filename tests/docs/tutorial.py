"""Follow docs/tutorial.md as a reader would.

Run as a module, this makes the page's pictures anew, and checks the figures that it quotes.
"""

import contextlib
import io
import re
import shlex
import subprocess
import tempfile
from pathlib import Path

from PIL import Image

from tests.support import CHECKOUT, COMMAND
from vizdamage.cli.main import main

PAGE = CHECKOUT / "docs/tutorial.md"
_NUMBER = re.compile(r"\d+(?:\.\d+)?")


def blocks(*languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", PAGE.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    return [(language, text) for language, text in found if language in languages]


def pictures():
    """The file that the tutorial's commands write, for each picture that it shows."""
    return {name: path for path, name in re.findall(r"\((images/tutorial-(.+?))\)", PAGE.read_text("utf-8"))}


def follow(folder, run_options=()):
    """Do every step but the install, and return what was printed."""
    _install, *steps = blocks("sh", "toml", "python")
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
        for language, text in steps:
            if language == "python":
                exec(text, {})
            elif language == "toml":
                with open("random-discs.toml", "a", encoding="utf-8") as case:
                    case.write(text)
            else:
                for line in text.splitlines():
                    words = shlex.split(line, comments=True)
                    _command(*words, *(run_options if words[1] == "run" else ()))
    return printed.getvalue()


def quotations(printed):
    """The first number of each line of output that the page quotes, and of the printed line like it."""
    lines = [" ".join(line.split()) for line in printed.splitlines()]
    for _, text in blocks("text"):
        for quoted in (" ".join(line.removesuffix("...").split()) for line in text.splitlines()):
            alike = [line for line in lines if _NUMBER.sub("#", line).startswith(_NUMBER.sub("#", quoted))]
            assert alike, f"nothing like {quoted!r} is printed"
            yield float(_NUMBER.search(quoted)[0]), float(_NUMBER.search(alike[0])[0])


def _command(program, *arguments):
    assert program == "vizdamage"
    if arguments[0] != "view":
        assert main(arguments) == 0, arguments
        return
    with subprocess.Popen([*COMMAND, *arguments, "--no-browser"], stdout=subprocess.PIPE) as viewer:
        announcement = viewer.stdout.readline()
        viewer.kill()
    assert b"http://127.0.0.1:" in announcement


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(printed := follow(scratch))
        for name, path in pictures().items():
            picture = Image.open(Path(scratch, name)).convert("RGB")
            picture.thumbnail((1100, 572), Image.Resampling.LANCZOS)
            picture.save(PAGE.parent / path, optimize=True)
    for stated, found in quotations(printed):
        assert abs(found - stated) <= 0.005 * stated, f"the page says {stated}, and the run gives {found}"
