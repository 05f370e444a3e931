"""Using a report as a person does: by mouse, fingers and keys, and by what is on the screen."""

import io

import numpy as np
from PIL import Image


class Tab:
    """Points are in pixels from the middle of the viewer's stage."""

    def __init__(self, page, address):
        self.page, self.faults = page, []
        page.set_default_timeout(120_000)
        page.on("console", lambda message: self.is_fault(message) and self.faults.append(message.text))
        page.on("pageerror", lambda error: self.faults.append(error))
        page.on("dialog", lambda dialog: (self.faults.append(dialog.message), dialog.dismiss()))
        page.on(
            "request",
            lambda request: request.url.startswith((address, "blob:")) or self.faults.append(request.url),
        )
        page.goto(address)

    def is_fault(self, message):
        return message.type == "error"

    def settle(self):
        self.page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")

    def box(self, selector="#stage"):
        """Its middle and its size in the window."""
        self.settle()
        box = self.page.locator(selector).first.bounding_box()
        size = np.array([box["width"], box["height"]])
        return [box["x"], box["y"]] + size / 2, size

    def pixels(self, selector="#stage"):
        self.settle()
        shot = self.page.locator(selector).screenshot()
        return np.asarray(Image.open(io.BytesIO(shot)).convert("RGB"), int)

    def points(self, colour, selector="#stage", tolerance=50):
        """(N, 2): where a colour shows."""
        pixels = self.pixels(selector)
        found = np.argwhere(np.abs(pixels - colour).max(axis=2) < tolerance)
        return (found + 0.5 - np.array(pixels.shape[:2]) / 2)[:, ::-1]

    def drag(self, start, end):
        middle, mouse = self.box()[0], self.page.mouse
        mouse.move(*middle + start)
        mouse.down()
        mouse.move(*middle + end, steps=2)
        mouse.up()

    def wheel(self, point, pixels):
        self.page.mouse.move(*self.box()[0] + point)
        self.page.mouse.wheel(0, pixels)

    def pinch(self, start, end):
        """Two fingers, each so far from the middle."""
        self._touch([[(-reach, 0), (reach, 0)] for reach in (start, end)])

    def swipe(self, start, end):
        self._touch([[point] for point in np.linspace(start, end, 5).tolist()])

    def _touch(self, moments):
        """Each moment has a point for each finger."""
        (x, y), session = self.box()[0], self.page.context.new_cdp_session(self.page)
        for kind, points in (("Start", moments[0]), *(("Move", later) for later in moments[1:]), ("End", [])):
            fingers = [{"x": x + u, "y": y + v, "id": number} for number, (u, v) in enumerate(points)]
            session.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers})

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()
