"""Using the editor as a person does."""

from pathlib import Path

import numpy as np
from PIL import Image

import stitcher
from tests.report.browsing import Tab


class EditorTab(Tab):
    def __init__(self, page, address, session):
        super().__init__(page, address)
        self.session = session
        self.wait()

    def is_fault(self, message):
        """A refusal is shown to the user, and logged by the browser too."""
        return super().is_fault(message) and "status of 40" not in message.text

    def wait(self):
        for _ in range(2):  # a new picture asks for its detail
            self.page.locator("[aria-busy=true]").first.wait_for(state="detached")
            self.settle()

    def press(self, *names):
        for name in names:
            self.page.get_by_role("button", name=name, exact=True).last.click()
            self.wait()

    def keys(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
        self.wait()

    def at(self, place):
        """The point of a place, in shares of the uncropped picture."""
        middle, size = self.box("#picture")
        return middle + (np.array(place) - 0.5) * size - self.box()[0]

    def towards(self, ray):
        """The point at which a world ray shows."""
        canvas = self.session.shown.backdrop.plan.canvas
        return self.at((canvas.locate(np.array(ray)) + 0.5) / (canvas.width, canvas.height))

    def click(self, point):
        self.page.mouse.click(*self.box()[0] + point)
        self.wait()

    def drag(self, start, end):
        super().drag(start, end)
        self.wait()

    def exported(self):
        """Export and save. Returns the picture, which `render` of the project must equal, and its canvas."""
        folder = self.session.files.folder
        path = Path(folder, f"out{len(list(folder.glob('out*')))}.png")
        self.press("Export")
        self.page.get_by_label("File name").fill(path.name)
        self.keys("Enter")
        self.page.get_by_text(f"Exported {path.name}").wait_for()
        self.keys("Control+s")
        if self.page.locator("#naming").is_visible():
            self.keys("Enter")
        project, picture = stitcher.load_project(self.session.project), np.asarray(Image.open(path))
        panorama = self.session.shown.plan.panorama
        assert np.array_equal(stitcher.render(project, panorama=panorama), picture)
        return picture, self.session.shown.plan.canvas
