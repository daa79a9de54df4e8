"""Drive the viewer in Chromium, and read what it draws from the pixels."""

import io

import numpy as np
from PIL import Image

ARGUMENTS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
    "--enable-unsafe-swiftshader",
]
LAPTOP = {"width": 1366, "height": 768}
NARROW = {"width": 700, "height": 800}
# Software WebGL pays for every pixel.
SMALL = {"width": 960, "height": 560}

_TWO_FRAMES = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


class Tab:
    """A page of the viewer. It notes script errors, and requests to anywhere but the viewer."""

    def __init__(self, browser, url, viewport=SMALL, **context):
        self.context = browser.new_context(viewport=viewport, **context)
        self.page = self.context.new_page()
        self.page.set_default_timeout(90_000)
        self.faults = []
        home = url.partition("/?")[0]
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("console", self._check_message)
        self.page.on("request", lambda sent: self._check_address(sent.url, home))
        self.url = url
        self.page.goto(url)

    def _check_message(self, message):
        # Vue reports a component's errors here. Refused requests are not the page's fault.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            self.faults.append(message.text)

    def _check_address(self, address, home):
        if not address.startswith((home, "data:", "blob:")):
            self.faults.append(f"request to {address}")

    def settle(self):
        """Wait until what was asked for has been drawn."""
        self.page.evaluate(_TWO_FRAMES)
        self.page.wait_for_selector(".stage[aria-busy=false]")
        self.page.evaluate(_TWO_FRAMES)
        return self

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
        return self.settle()

    def click(self, name):
        self.page.get_by_role("button", name=name, exact=True).first.click()
        return self.settle()

    def drag(self, right, pause=0):
        """Across the first view, in two moves that each wait `pause` milliseconds."""
        box = self.page.locator(".view").first.bounding_box()
        x, y, mouse = box["x"] + 100, box["y"] + 150, self.page.mouse
        mouse.move(x, y)
        mouse.down()
        for share in (0.5, 1):
            self.page.wait_for_timeout(pause)
            mouse.move(x + share * right, y)
        mouse.up()
        return self.settle()

    def text(self, selector):
        return " ".join(" ".join(self.page.locator(selector).all_inner_texts()).split())

    def wait_for(self, selector, text):
        self.page.locator(selector, has_text=text).first.wait_for()

    def pixels(self, pane=0):
        """Of a view, with the pointer and its reading out of the way."""
        self.page.mouse.move(0, 0)
        box = self.page.locator(".view").nth(pane).bounding_box()
        return np.asarray(Image.open(io.BytesIO(self.page.screenshot(clip=box))).convert("RGB"))

    def point_at(self, row, column):
        """Hover over a pixel of the first view. Return the voxel there, and its values by label."""
        box = self.page.locator(".view").first.bounding_box()
        self.page.mouse.move(0, 0)
        self.page.mouse.move(box["x"] + column, box["y"] + row)
        title, *rest = self.page.get_by_role("tooltip").inner_text().splitlines()
        voxel = tuple(map(int, title.rpartition("voxel ")[2].split(",")))
        values = (float(text.split()[0].replace("−", "-")) for text in rest[1::2])
        return voxel, dict(zip(rest[::2], values, strict=True))

    def download(self, name):
        self.page.locator(".downloads summary").click()
        with self.page.expect_download() as download:
            self.page.get_by_role("button", name=name).first.click()
        return download.value
