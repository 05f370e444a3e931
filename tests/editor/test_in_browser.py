"""Each tool, on the real server in real Chromium, against the true scene."""

import threading

import numpy as np
import pytest
from PIL import Image

import stitcher
from stitcher.editor import exporting
from tests.editor.scene import RED, WALKER, error_against_scene, red_pixels, saved_project
from tests.report.test_in_browser import HOSTILE, NO_WEBGL, near
from tests.scenes import expose, rotation, textured_sphere

pytestmark = pytest.mark.filterwarnings("ignore::stitcher.StitchWarning")

LEVEL = np.eye(3)
MOST_ERROR = 2  # levels


def walker_on_screen(tab):
    return tab.points(RED, tolerance=90).mean(axis=0)


def with_walker_kept(edit, folder, **options):
    tab = edit(saved_project(folder, walker=True), **options)
    tab.press("Brush", "Keep")
    tab.drag(tab.towards(rotation(-38, 4)[:, 2]), tab.towards(rotation(-16, 4)[:, 2]))
    return tab


@pytest.mark.parametrize("projection", ["Cylindrical", "Stereographic"])
def test_a_drag_is_drawn_at_once_and_the_true_picture_follows(edit, tmp_path, projection):
    tab = with_walker_kept(edit, tmp_path)
    tab.press("Turn", projection)
    start, revision, mouse = walker_on_screen(tab), tab.session.shown.revision, tab.page.mouse
    mouse.move(*tab.box()[0] + start)
    mouse.down()
    mouse.move(*tab.box()[0] + start + (50, 40), steps=2)
    assert walker_on_screen(tab) == near(start + np.array([50, 40]))
    assert tab.session.shown.revision == revision
    origin = tab.towards((0, 0, 1))
    scale = tab.box("#picture")[1][0] / np.ptp(tab.session.shown.backdrop.plan.canvas.box[:, 0])
    mouse.up()
    tab.wait()
    picture, canvas = tab.exported()
    assert canvas.surface.name == projection.lower()
    assert canvas.surface.project(WALKER) * scale + origin == near(start + np.array([50, 40]), 3)
    assert error_against_scene(picture, canvas, LEVEL) < MOST_ERROR


@pytest.mark.parametrize(
    "lines",
    [[((-50, 0), (50, 0))], [((-45, -15), (-45, 15)), ((45, 15), (45, -15))]],
    ids=["the horizon", "two uprights"],
)
def test_levelling_puts_the_scene_upright(edit, tmp_path, lines):
    lean = rotation(0, 6, 8)
    tab = edit(saved_project(tmp_path, (0, 6, 8)))
    tab.keys("l")
    for line in lines:
        tab.drag(*(tab.towards(lean @ rotation(*end)[:, 2]) for end in line))
    picture, canvas = tab.exported()
    assert canvas.surface.surface_from_world[1] == pytest.approx(lean[:, 1], abs=0.01)
    assert error_against_scene(picture, canvas, lean) < MOST_ERROR


def test_the_crop_is_dragged_moved_and_shaped(edit, tmp_path):
    tab = edit(saved_project(tmp_path))
    tab.press("Crop")
    left, top, right, bottom = tab.session.shown.plan.layout.frame
    tab.drag(tab.at((left, top)), tab.at((0.3, 0.3)))
    tab.drag(tab.at((right, (0.3 + bottom) / 2)), tab.at((0.8, 0.5)))
    tab.drag(tab.at((0.5, 0.5)), tab.at((0.4, 0.4)))
    picture, canvas = tab.exported()
    frame = stitcher.load_project(tmp_path / "p.json").panoramas[0].frame
    assert frame == pytest.approx((0.2, 0.2, 0.7, bottom - 0.1), abs=0.005)
    assert error_against_scene(picture, canvas, LEVEL) < MOST_ERROR

    tab.press("3:2")
    tab.drag(tab.at(tab.session.shown.plan.layout.frame[2:]), tab.at((0.55, 0.6)))
    picture, canvas = tab.exported()
    assert canvas.width / canvas.height == pytest.approx(1.5, abs=0.02)
    assert error_against_scene(picture, canvas, LEVEL) < MOST_ERROR


@pytest.mark.parametrize("edges", ["Stretch", "Fill"])
def test_a_stretch_or_a_fill_cuts_nothing_off_and_leaves_nothing_empty(edit, tmp_path, edges):
    tab = edit(saved_project(tmp_path, (0, 0, 6)))
    cropped = tab.session.shown.plan.height
    tab.press("Crop", edges)
    picture, _ = tab.exported()
    assert len(picture) > 1.15 * cropped and picture.max(axis=2).min() > 40
    assert (tab.pixels("#finished")[8:-8, 8:-8].max(axis=2) < 30).sum() == 0
    assert tab.page.locator("#picture").is_hidden() == (edges == "Stretch")


def test_the_brushes_keep_and_remove_a_walker_and_undo_goes_back(edit, tmp_path):
    tab = with_walker_kept(edit, tmp_path)
    assert red_pixels(tab.exported()[0]) == pytest.approx(np.pi * 8.3**2, rel=0.15)
    tab.press("Remove")
    tab.drag(*(tab.towards(WALKER) + offset for offset in (-2, 2)))
    picture, canvas = tab.exported()
    assert red_pixels(picture) == 0 and error_against_scene(picture, canvas, LEVEL) < MOST_ERROR
    tab.keys("t", "Control+z")
    assert walker_on_screen(tab) == near(tab.towards(WALKER))
    tab.keys("Control+Shift+z")
    assert len(tab.points(RED, tolerance=90)) == 0


def test_a_warning_leads_to_its_spot_where_another_photo_can_be_chosen(edit, tmp_path):
    tab = edit(saved_project(tmp_path, walker=True))
    assert tab.texts("#concerns p") == ["Look <b>here</b>.", "0.png, 1.png"]
    tab.press("Show")
    assert tab.towards(WALKER) == near((0, 0))
    views = tab.page.locator("#views li")
    assert sorted(tab.texts("#views .name")) == ["0.png", "1.png"]
    for name, shows_walker in (("0.png", True), ("1.png", False), ("0.png", True)):
        views.filter(has_text=name).click()
        tab.wait()
        assert tab.texts("#views .name")[0] == name
        assert (len(tab.points(RED, "#views img >> nth=0", 90)) > 500) == shows_walker
        assert (len(tab.points(RED, tolerance=90)) > 500) == shows_walker


def test_a_failed_edit_says_why_and_changes_nothing(edit, tmp_path):
    tab = edit(saved_project(tmp_path), before=NO_WEBGL)
    tab.press("Brush")
    tab.click(tab.at((0.08, 0.5)))
    assert "No other photo shows this place" in tab.texts("#message")[0]
    tab.press("Turn", "Plane")
    tab.drag(tab.at((0.5, 0.5)), tab.at((0.95, 0.5)))
    assert "a plane" in tab.texts("#message")[0] and tab.page.get_by_label("Yaw").input_value() == "0"
    tab.press("Undo")
    assert tab.page.get_by_label("Undo").is_disabled()


def test_a_photo_is_switched_off_and_on_again_after_saving(edit, tmp_path):
    tab = edit(saved_project(tmp_path))
    whole = tab.session.shown.plan.width
    tab.page.get_by_label("Use 2.png").uncheck()
    tab.wait()
    picture, canvas = tab.exported()
    assert whole - canvas.width == pytest.approx(np.radians(36) * 163, abs=4)
    assert error_against_scene(picture, canvas, LEVEL) < MOST_ERROR
    again = edit(tmp_path / "p.json")
    again.page.get_by_label("Use 2.png").check()
    again.wait()
    assert again.session.shown.plan.width == whole


def test_three_clicks_join_a_blank_photo(edit, sweep, sweep_folder):
    Image.new("RGB", (320, 240), (90, 90, 200)).save(sweep_folder / "2.png")
    tab = edit(sweep_folder)
    assert tab.texts("#strip .left-out .name") == ["2.png"] and tab.texts("#strip .left-out .note")[0]
    tab.press("Join 2.png")
    for aim in ((14, 16), (18, -15), (7, 0)):
        for pane, camera in enumerate(sweep.cameras[:0:-1]):
            selector = f".pane img >> nth={pane}"
            tab.page.locator(selector).wait_for()
            middle, size = tab.box(selector)
            share = (camera.pixels(rotation(*aim)[:, 2] @ camera.world_from_camera) + 0.5) / (320, 240)
            tab.page.mouse.click(*middle + (share - 0.5) * size)
    tab.press("Join")
    picture, _ = tab.exported()
    project = stitcher.load_project(tab.session.project)
    found, true = (
        b.world_from_camera.T @ a.world_from_camera
        for _, a, b in ([i.camera for i in project.images], sweep.cameras)
    )
    assert found == pytest.approx(true, abs=0.02) and project.points[1, 2].shape == (3, 4)
    assert (
        np.ptp(picture[:, -20:].reshape(-1, 3), axis=0).max() < 30
    )  # the blank photo supplies the right end


def test_each_of_a_folders_panoramas_is_edited_and_names_stay_text(edit, sweep, sweep_folder):
    for name, view in zip(
        (HOSTILE, "<!--<script>.png"), expose(textured_sphere(1), sweep.cameras[:2]), strict=True
    ):
        Image.fromarray(view).save(sweep_folder / name, quality=95)
    tab = edit(sweep_folder)
    assert HOSTILE in tab.texts("#strip .elsewhere .name") and tab.page.locator('img[src="x"]').count() == 0
    tab.page.get_by_label("Panorama", exact=True).select_option(index=1)
    tab.wait()
    tab.press("Turn", "Mercator")
    assert tab.exported()[1].surface.name == "mercator"
    assert stitcher.load_project(tab.session.project).panoramas[0].projection != "mercator"


def test_zooming_in_shows_the_photos_own_detail(edit, tmp_path):
    stripes = np.tile(np.uint8([60, 60, 200, 200]), (1200, 400))
    Image.fromarray(stripes).save(tmp_path / "a.png", compress_level=1)
    image = stitcher.Image(tmp_path / "a.png", stitcher.Camera.centred(1600, 1200, 1600), 0)
    alignment = stitcher.Alignment((image,), (), (stitcher.Panorama("plane", False, 0),))
    tab = edit(stitcher.save_project(alignment, tmp_path / "p.json")[0])
    tab.keys("1")
    row = tab.pixels()[200, 200:400, 1]
    assert tab.texts(".hint") == ["100%"] and row.std() > 45
    assert np.abs(np.fft.rfft(row - row.mean())).argmax() == len(row) / 4


def test_the_keyboard_alone_levels_and_a_reload_keeps_it(edit, tmp_path):
    tab = edit(saved_project(tmp_path))
    tab.keys("l", *["Shift+ArrowLeft"] * 5, "Shift+ArrowUp", "Enter")
    tab.keys(*["Shift+ArrowRight"] * 10, *["Shift+ArrowDown"] * 2, "Enter")
    tab.page.reload()
    tab.wait()
    tab.keys("t")
    assert float(tab.page.get_by_label("Roll").input_value()) == pytest.approx(
        np.degrees(np.arctan(0.2)), abs=0.3
    )
    tab.page.get_by_label("Roll").fill("-3")
    tab.keys("Enter")
    assert tab.session.shown.plan.alignment.panoramas[0].view[2] == -3
    tab.keys("Control+z", "Control+z")
    assert tab.page.get_by_label("Roll").input_value() == "0"


def test_an_export_asks_before_it_replaces_shows_progress_and_can_be_cancelled(edit, tmp_path, monkeypatch):
    write_file, may_go_on = exporting.write_file, threading.Event()

    def slowly(plan, path, progress):
        def halfway(*_):
            while not may_go_on.wait(0.01):
                progress("Rendering", 1, 2)

        write_file(plan, path, halfway)

    monkeypatch.setattr(exporting, "write_file", slowly)
    tab = edit(saved_project(tmp_path))
    (tmp_path / "p.jpg").write_text("precious")
    tab.keys("Control+e", "Enter")
    assert tab.texts("#naming-fault") == ["p.jpg already exists."]
    tab.press("Replace it")
    tab.page.locator('#exporting progress[value="1"][max="2"]').wait_for()
    tab.press("Cancel")
    tab.page.get_by_text("was cancelled").wait_for()
    assert (tmp_path / "p.jpg").read_text() == "precious" and not list(tmp_path.glob(".*"))


def test_on_a_dark_tablet_it_fits_and_fingers_pinch_without_painting(edit, tmp_path):
    tab = edit(saved_project(tmp_path), width=768, has_touch=True, color_scheme="dark")
    assert tab.page.evaluate("[document.body.scrollWidth, document.body.scrollHeight]") == [768, 720]
    assert np.median(tab.pixels("header")) < 40
    tab.press("Brush")
    for button in tab.page.locator("button:visible").all():
        assert min(button.bounding_box()[side] for side in ("width", "height")) >= 44
    width = tab.box("#picture")[1][0]
    tab.pinch(40, 80)
    tab.wait()
    assert tab.box("#picture")[1][0] == pytest.approx(2 * width, rel=0.02) and tab.session.shown.revision == 0
