"""Links that a ratio test and RANSAC cannot find, and those that must not be made."""

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import poisson

import quasar
import stitcher
from stitcher.estimation.pairs.significance import false_alarms, poisson_tail
from stitcher.geometry.flat import mosaic_from_photos
from tests.scenes import camera_errors, cameras_at, expose, fogged, photograph, rotation, textured_sphere
from tests.tiles import cut, page, places, worst_error

LENS = stitcher.Camera.centred(640, 480, 550)


def cameras_of(alignment):
    return [image.camera for image in alignment.images]


@given(st.integers(1, 40), st.floats(0.01, 5))
def test_the_tail_is_poissons(count, mean):
    assert poisson_tail(count, mean) == (
        1 if count <= mean else pytest.approx(poisson.sf(count - 1, mean), rel=1e-6)
    )


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_one_true_match_in_a_hundred_is_significant_and_none_is_not(seed):
    random, true, bound = np.random.default_rng(seed), rotation(30, 2, 1), 4 / 550
    a, b = (LENS.bearings(random.uniform(0, (640, 480), (800, 2))) for _ in range(2))
    assert false_alarms(a, b, quasar.solve(a, b, bound).rotation, bound) > 1
    a[:10] = LENS.bearings(np.column_stack([random.uniform(20, 200, 10), np.linspace(60, 420, 10)]))
    b[:10] = a[:10] @ true.T
    found = quasar.solve(a, b, bound).rotation
    assert false_alarms(a, b, found, bound) < 0.01 and found == pytest.approx(true, abs=0.01)


def test_quasar_links_a_pair_in_fog_that_msac_cannot():
    true = cameras_at([(0, 0), (46, 0)], wobble=1, size=(640, 480))
    photos = [
        fogged(photograph(textured_sphere(), camera), 0.06, 4, seed) for seed, camera in enumerate(true)
    ]
    alignment = stitcher.align(photos, focal_px=true[0].focal)
    (pair,) = alignment.pairs
    assert camera_errors(cameras_of(alignment), true)[0] < 0.5
    assert pair.certified and pair.inliers < 0.05 * pair.matches
    with pytest.raises(stitcher.StitchError, match="no match was found"):
        stitcher.align(photos, focal_px=true[0].focal, estimator="msac")


def test_views_of_a_colonnade_that_do_not_overlap_are_not_linked():
    scene = textured_sphere().copy()
    for x in range(0, 2048, 64):
        scene[380:640, x : x + 14] = textured_sphere(1)[380:640, :14]
    with pytest.raises(stitcher.StitchError, match="no match was found"):
        stitcher.align(expose(scene, cameras_at([(0, 0), (90, 0), (180, 0)], size=(320, 240), wobble=0.3)))


def nuclei(count, shape):
    random, field = np.random.default_rng(0), np.zeros(shape, np.float32)
    for x, y in (random.random((count, 2)) * shape[::-1]).astype(int).tolist():
        cv2.ellipse(
            field,
            (x, y),
            random.integers(3, 8, 2).tolist(),
            random.uniform(0, 180),
            0,
            360,
            random.uniform(80, 230),
            -1,
        )
    return cv2.cvtColor((cv2.GaussianBlur(field, (0, 0), 1) + 15).astype(np.uint8), cv2.COLOR_GRAY2RGB)


def test_tiles_with_a_few_spots_in_each_overlap_are_joined():
    true = places(3, 2, overlap=0.12)
    alignment = stitcher.align(cut(nuclei(450, (700, 1100)), true))
    assert alignment.members(0) == list(range(6)) and alignment.panoramas[0].transform == "shift"
    assert worst_error(cameras_of(alignment), true, "shift") < 1


def test_an_empty_tile_takes_its_place_from_the_grid_with_a_warning():
    picture, true = page().copy(), places(3, 3, overlap=0.2)
    picture[430:, 570:] = 200
    with pytest.warns(stitcher.StitchWarning, match="regular steps"):
        alignment = stitcher.align(cut(picture, true))
    assert [(concern.code, concern.photos) for concern in alignment.panoramas[0].warnings] == [
        ("pattern", (8,))
    ]
    assert worst_error(cameras_of(alignment), true, "shift") < 12  # the stage strays by up to 5 px each way


def test_a_blank_photo_is_not_laid_over_detail_by_a_pattern():
    views = expose(
        textured_sphere(), cameras_at([(30 * step, 0) for step in range(4)], size=(320, 240), wobble=0)
    )
    assert stitcher.align([*views, np.zeros_like(views[0])]).images[4].panorama is None


def test_screenshots_of_like_rows_keep_every_row():
    random, sheet = np.random.default_rng(0), np.full((1500, 320, 3), 255, np.uint8)
    for top in range(0, 1500, 75):
        cv2.circle(sheet, (25, top + 25), 14, (60, 140, 200), -1, cv2.LINE_AA)
        words = " ".join("".join(random.choice(list("etaoinshrdlu"), 5)) for _ in range(4))
        for text, y in ((f"Message {top // 75}", 20), (words, 42), ("Reply   Share   Save   Report", 64)):
            cv2.putText(sheet, text, (50, top + y), 0, 0.45, (0, 0, 0), 1, cv2.LINE_AA)
    tops = 0, 280, 545, 815, 1050
    alignment = stitcher.align([sheet[top : top + 450] for top in tops])
    found = [homography[1, 2] for homography in mosaic_from_photos(cameras_of(alignment))]
    assert found == pytest.approx(tops, abs=1)
