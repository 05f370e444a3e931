"""Reports in real Chromium. The scene has a red landmark in a known direction."""

import re
import shutil

import cv2
import numpy as np
import pytest
from PIL import Image as Pillow

import stitcher
from stitcher import Alignment, Image, Panorama
from stitcher.batch.jobs import plan_jobs, run_job
from stitcher.model.alignment import Concern
from stitcher.model.options import AlignOptions, RenderOptions
from tests.rendering.views import PAIR, RING, SPHERE, scene, tripod
from tests.scenes import expose, photograph, rotation, textured_sphere

pytestmark = pytest.mark.filterwarnings("ignore::stitcher.StitchWarning")

RED, OUTLINE, SEAM = (255, 0, 0), (127, 212, 255), (255, 95, 168)
INLIER, OUTLIER = (69, 230, 200), (255, 107, 74)
LANDMARK = rotation(20, 8)[:, 2]
HOSTILE = "<img src=x onerror=alert(1)>.jpg"
NO_WEBGL = "const get = HTMLCanvasElement.prototype.getContext; HTMLCanvasElement.prototype.getContext = "
NO_WEBGL += "function (kind) { return kind === '2d' ? get.call(this, kind) : null; };"


def report_of(angles, path, **options):
    """From exact cameras, with a warning at the landmark."""
    marked = np.repeat(scene()[..., 1:2], 3, axis=2) // 2 + np.uint8(50)
    centre = 1024 * (0.5 + 20 / 360) - 0.5, 512 * (0.5 - 8 / 180) - 0.5
    cv2.circle(marked, [round(16 * value) for value in centre], 16 * 5, RED, -1, cv2.LINE_AA, shift=4)
    images = tuple(Image(photograph(marked, camera), camera, 0) for camera in tripod(angles))
    warning = Concern("parallax", "look at <b>this</b>", (0, 1), tuple(LANDMARK))
    panorama = Panorama("auto", len(angles) > 2, 0.0, warnings=(warning,))
    stitcher.render(Alignment(images, (), (panorama,)), report=path, **options)
    return path


@pytest.fixture(scope="module")
def ring(scratch):
    return report_of(RING, scratch / "ring.html")


@pytest.fixture(scope="module")
def sphere(scratch):
    return report_of(SPHERE, scratch / "sphere.html")


@pytest.fixture(scope="module")
def pair(scratch):
    return report_of(PAIR, scratch / "pair.html", projection="plane")


def landmark(tab):
    return tab.points(RED, tolerance=90).mean(axis=0)


def near(point, pixels=2.5):
    return pytest.approx(np.array(point, float), abs=pixels)


def test_a_sphere_is_seen_through_a_pinhole_that_drags_zooms_and_turns(visit, sphere):
    tab = visit(sphere)
    focal = tab.box()[1][0] / 2 / np.tan(np.radians(52))

    def expected(yaw, pitch, zoom=1):
        x, y, z = LANDMARK @ rotation(yaw, pitch)
        return near([zoom * focal * x / z, zoom * focal * y / z])

    assert landmark(tab) == expected(0, 0)
    yaw, pitch = np.degrees(np.arctan(np.array([150, 60]) / focal))
    tab.drag((0, 0), (-150, 60))
    assert landmark(tab) == expected(yaw, pitch)
    tab.wheel((0, 0), -250)
    assert landmark(tab) == expected(yaw, pitch, np.exp(0.5))
    for key in ("0", "ArrowRight", "+"):
        tab.page.keyboard.press(key)
    assert landmark(tab) == expected(np.degrees(np.arctan(80 / focal)), 0, 1.5)


def test_a_ring_goes_all_round_and_never_shows_what_it_does_not_cover(visit, ring):
    tab = visit(ring)
    tab.wheel((0, 0), -100)
    for reach in (140, -140):
        tab.drag((250, -reach), (-250, reach))
        tab.drag((200, -reach), (-200, reach))
        assert (tab.pixels().max(axis=2) < 20).sum() == 0


def test_a_warning_takes_the_view_to_its_place(visit, ring):
    tab = visit(ring)
    tab.drag((250, 0), (-250, 0))
    tab.page.get_by_role("button", name="Show").click()
    assert landmark(tab) == near((0, 0), 4)
    assert tab.texts("#callout") == ["photo 0, photo 1: Look at <b>this</b>."]
    assert tab.box("#markers button")[0][0] == pytest.approx(tab.box()[0][0], abs=1)
    tab.page.get_by_label("Warnings").uncheck()
    tab.settle()
    assert tab.page.locator("#markers button").is_hidden()


def test_without_webgl_a_sphere_is_shown_flat(visit, sphere):
    tab = visit(sphere, before=NO_WEBGL)
    assert landmark(tab) == near(tab.box()[1] * [20 / 360, -8 / 180])
    assert tab.page.get_by_label("360°").is_hidden()


def test_a_pair_pans_and_zooms_within_its_picture_and_has_layers(visit, pair):
    tab = visit(pair)
    start = landmark(tab)
    assert start[1] / start[0] == pytest.approx(LANDMARK[1] / LANDMARK[0], abs=0.02)
    assert len(tab.points(OUTLINE)) == len(tab.points(SEAM)) == 0

    # On the horizon, the inner edges of the photos lie 18 degrees short of half a photo from the middle.
    edge = start[0] / np.tan(np.radians(20)) * np.tan(np.arctan(120 / 163) - np.radians(18))
    tab.page.get_by_label("Photos", exact=True).check()
    tab.page.get_by_label("Seams").check()
    outlines, seam = tab.points(OUTLINE), tab.points(SEAM)
    inner = outlines[(np.abs(outlines - [0, 40]) < [250, 10]).all(axis=1)]
    assert np.abs(inner[:, 0]).mean() == pytest.approx(edge, abs=2.5)
    assert np.abs(seam[:, 0]).max() < edge + 3 and np.ptp(seam[:, 1]) > 150
    tab.page.get_by_label("Photos", exact=True).uncheck()
    assert len(tab.points(OUTLINE)) == 0

    tab.page.get_by_label("Seams").uncheck()
    tab.wheel(start, -400)
    assert landmark(tab) == near(start)
    tab.drag((0, 0), (-50, 30))
    assert landmark(tab) == near(start + np.array([-50, 30]))
    for _ in range(3):
        tab.drag((-250, -90), (250, 90))
    assert (tab.pixels().max(axis=2) < 20).sum() == 0


def test_on_a_phone_it_fits_is_dark_pinches_and_fills_the_screen(visit, pair):
    tab = visit(pair, width=360, has_touch=True, color_scheme="dark")
    assert tab.page.evaluate("document.documentElement.scrollWidth") == 360
    start = landmark(tab)
    tab.pinch(40, 100)
    assert landmark(tab)[0] == pytest.approx(2.5 * start[0], abs=5)
    assert np.median(tab.pixels("footer")) < 40
    tab.page.get_by_label("Full screen").click()
    tab.page.locator("#viewer:fullscreen").wait_for()
    assert tab.box()[1][1] > 400


LABELS = """const canvas = CanvasRenderingContext2D.prototype, { clearRect, fillText } = canvas;
canvas.clearRect = function (...box) { labels = []; clearRect.apply(this, box); };
canvas.fillText = function (...call) { labels.push(call); fillText.apply(this, call); };
"""


@pytest.mark.parametrize("page", ["pair", "sphere"])
def test_each_name_stands_where_its_photo_supplies_the_picture_at_any_zoom(visit, page, request):
    tab = visit(request.getfixturevalue(page), before=LABELS)
    tab.page.get_by_label("Photos", exact=True).check()
    for least in (2, 1):
        tab.settle()
        labels = tab.page.evaluate("labels")
        assert len(labels) >= least
        for name, x, y in labels:
            tab.page.mouse.move(*tab.box()[0] + (x, y - 1))
            assert tab.texts("#owner") == [name]
        tab.wheel((-150, 60), -3000)


def test_the_photo_under_a_finger_is_named(visit, pair):
    tab = visit(pair, width=360, has_touch=True)
    for offset, name in ((-130, "photo 0"), (130, "photo 1")):
        tab.page.touchscreen.tap(*tab.box()[0] + (offset, 0))
        assert tab.page.locator("#owner").is_visible() and tab.texts("#owner") == [name]


def test_the_keys_work_on_opening_and_after_the_toolbar_and_a_button_goes_back(visit, pair):
    tab = visit(pair)
    start = landmark(tab)
    tab.page.keyboard.press("+")
    assert landmark(tab) == near(1.5 * start)
    tab.page.get_by_label("Warnings").click()
    tab.page.keyboard.press("-")
    assert landmark(tab) == near(start)
    tab.page.get_by_label("Zoom in").click()
    tab.page.keyboard.press("ArrowRight")
    assert landmark(tab) == near(1.5 * start - (80, 0))
    tab.page.get_by_label("First view").click()
    assert landmark(tab) == near(start)


def test_on_a_phone_a_tall_picture_lets_the_page_scroll_until_it_is_zoomed(visit, tmp_path):
    tab = visit(report_of([(20, -15), (20, 15)], tmp_path / "tall.html"), width=360, has_touch=True)
    tab.pinch(40, 100)
    tab.swipe((0, 80), (0, -80))
    assert tab.page.evaluate("scrollY") == 0
    tab.page.get_by_label("First view").click()
    tab.swipe((0, 80), (0, -80))
    tab.page.wait_for_function("() => scrollY > 50")


def test_on_a_phone_buttons_fit_a_finger_and_long_names_keep_their_ends(visit, sweep_folder, tmp_path):
    for photo in sweep_folder.glob("*.png"):
        photo.rename(photo.with_stem(f"{'Summer holiday in the mountains ' * 3}{photo.stem}"))
    stitcher.stitch(sweep_folder, report=tmp_path / "r.html")
    tab = visit(tmp_path / "r.html", width=360, has_touch=True)
    for control in tab.page.locator(":is(button, select, input):visible").all():
        assert min(control.bounding_box()[side] for side in ("width", "height")) >= 44
    for caption in tab.page.locator("#matches text").all():
        box = caption.bounding_box()
        assert re.search(r"… ?.* [012]\.png$", caption.text_content()) and box["x"] + box["width"] < 360
    assert all(len(option) < 32 and option.count(".png") == 2 for option in tab.texts("#pair option"))


def test_the_verdict_and_the_evidence_of_several_panoramas(visit, command, sweep, sweep_folder, tmp_path):
    Pillow.open(sweep_folder / "0.png").save(sweep_folder / HOSTILE, quality=95)
    (sweep_folder / "0.png").unlink()
    for index, view in enumerate(expose(textured_sphere(1), sweep.cameras[:2])):
        Pillow.fromarray(view).save(sweep_folder / f"other{index}.png")
    Pillow.new("RGB", (320, 240), RED).save(sweep_folder / "<script>blank.png")
    done = command("stitch", sweep_folder, "-o", tmp_path / "out.jpg", "--report", tmp_path / "out.html")
    assert done.status == 0

    tab = visit(tmp_path / "out.html", width=900)
    assert tab.texts("#verdict h2") == ["5 of 6 photos make 2 panoramas"]
    assert tab.texts("#left-out h3") == ["<script>blank.png"]
    assert "too few features" in tab.texts("#left-out p")[0]
    assert len(tab.points(RED, "#left-out img")) > 10_000
    assert tab.page.locator('img[src="x"]').count() == 0

    links = tab.page.locator(".link")
    links.filter(has_text=HOSTILE).filter(has_text="1.png").click(force=True)
    left, right = (tab.page.locator("#matches text", has_text=name) for name in (HOSTILE, "1.png"))
    assert left.bounding_box()["x"] < right.bounding_box()["x"]
    _, angle, cost, bound, verdict = tab.texts("#pair-facts dt + dd")
    turn = sweep.cameras[0].world_from_camera.T @ sweep.cameras[1].world_from_camera
    assert float(angle[:-1]) == pytest.approx(np.degrees(np.arccos((turn.trace() - 1) / 2)), abs=1)
    assert float(bound) == pytest.approx(float(cost), abs=0.01) and verdict == "Certified"
    inliers, width = tab.points(INLIER, "#matches > svg", 12), tab.box("#matches > svg")[1][0]
    assert len(inliers) > 500 and np.abs(inliers[:, 0]).max() < 0.31 * width  # the halves that overlap

    first = tab.pixels()
    tab.page.get_by_role("button", name="out-2.jpg").click()
    assert not np.array_equal(tab.pixels(), first)
    assert tab.texts("#evidence h2") == ["The evidence for out-2.jpg"]
    assert [name.partition(". ")[2] for name in tab.texts("#matches text")] == ["other0.png", "other1.png"]


def test_compare_slides_between_quasar_and_a_rival(visit, command, sweep_folder, tmp_path):
    photos = sweep_folder / "0.png", sweep_folder / "1.png"
    assert command("compare", *photos, "--matches", 400, "--report", tmp_path / "c.html").status == 0
    tab = visit(tmp_path / "c.html")
    assert tab.texts("tbody th") == ["QUASAR", "MSAC", "RANSAC", "MAGSAC++"]

    def shown_at(share):
        (x, y), (width, _) = tab.box("#wipe")
        under = "([x, y]) => document.elementsFromPoint(x, y).find((e) => e.dataset.name).dataset.name"
        return tab.page.evaluate(under, [x + (share - 0.5) * width, y])

    assert [shown_at(0.4), shown_at(0.6)] == ["QUASAR", "MSAC"]
    tab.page.get_by_role("radiogroup", name="Rival").get_by_label("RANSAC").check()
    tab.page.locator("#wipe").click(position={"x": 120, "y": 100})
    assert [shown_at(0.1), shown_at(0.4)] == ["QUASAR", "RANSAC"]
    assert min(len(tab.points(colour, "#matches > svg", 25)) for colour in (INLIER, OUTLIER)) > 100


def test_a_batch_puts_trouble_first_and_shows_what_a_rerun_skips(visit, command, sweep_folder, tmp_path):
    good, stray, broken = (shutil.copytree(sweep_folder, tmp_path / name) for name in ("a #1", "b", "c"))
    Pillow.new("RGB", (320, 240)).save(stray / HOSTILE)
    (broken / "3.jpg").touch()
    out, index = tmp_path / "out", tmp_path / "index.html"
    for job in plan_jobs([good, stray], out, "jpg", AlignOptions(), RenderOptions()):
        run_job(job)
    done = command("batch", good, stray, broken, "-o", out, "--report", index)
    assert done.status == 1 and "2 skipped" in done.err and str(tmp_path) not in index.read_text()

    tab = visit(index)
    assert tab.texts("h3") == ["c", "b", "a #1"]
    assert tab.texts(".trouble")[0] == "c/3.jpg: the file is empty" and HOSTILE in tab.texts(".trouble")[1]
    assert tab.page.locator("a").last.evaluate("(link) => link.href") == (out / "a #1.jpg").as_uri()
    assert tab.pixels(".good img").std() > 20
