"""The same scene gives the same decisions, however its photos were saved."""

from functools import cache

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stitcher
from tests.brackets.shooting import room, shoot
from tests.scenes import aimed, cameras_at, expose, fisheye, ring, textured_sphere
from tests.tiles import cut, page, places

SIZE = 320, 240
KINDS = {  # how each is made, and its motion, lens, closure and number of brackets
    "turn": (
        lambda: expose(textured_sphere(), cameras_at([(0, 0), (30, 0), (60, 0)], size=SIZE)),
        ("rotation", "rectilinear", False, 0),
    ),
    "ring": (
        lambda: expose(textured_sphere(), cameras_at(ring(6), 90, SIZE)),
        ("rotation", "rectilinear", True, 0),
    ),
    "tiles": (lambda: cut(page(), places(2, 2)), ("flat", "flat", False, 0)),
    "page": (
        lambda: cut(page(), places(3, 1, 0.4, tilt=5, turn=3, zoom=0.03, seed=4)),
        ("flat", "flat", False, 0),
    ),
    "fisheye": (
        lambda: expose(textured_sphere(width=1024), aimed(fisheye((300, 300), 0, 190, 145), ring(3))),
        ("rotation", "fisheye", True, 0),
    ),
    "brackets": (
        lambda: shoot(room(), cameras_at([(-70, 0), (-40, 0)], size=SIZE), (-2, 0, 2), shake=0.5)[0],
        ("rotation", "rectilinear", False, 2),
    ),
}


@cache
def photos_of(kind):
    return KINDS[kind][0]()


def saved_again(photo, scale, quality):
    resized = cv2.resize(
        photo, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
    )
    return cv2.imdecode(
        cv2.imencode(".jpg", resized, [cv2.IMWRITE_JPEG_QUALITY, quality])[1], cv2.IMREAD_COLOR
    )


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=3)
@given(seed=st.integers(0, 7))
def test_resizing_recompressing_reordering_and_copying_change_no_decision(kind, seed):
    random = np.random.default_rng(seed)
    scale, quality = random.uniform(0.75, 1.3), int(random.integers(65, 96))
    photos = [saved_again(photo, scale, quality) for photo in photos_of(kind)]
    if kind != "brackets":
        copied = random.choice(len(photos), random.integers(1, 3), replace=False)
        photos += [saved_again(photos[index], random.choice([1, 0.6]), 90) for index in copied]
    alignment = stitcher.align([photos[index] for index in random.permutation(len(photos))])
    (panorama,) = alignment.panoramas
    (lens,) = {image.camera.lens for image in alignment.images}
    brackets = {image.bracket for image in alignment.images} - {None}
    assert alignment.members(0) == list(range(len(photos)))
    assert (panorama.motion, lens, panorama.closed, len(brackets)) == KINDS[kind][1]


def test_small_copies_leave_the_originals_cameras_as_they_were(sweep):
    copies = [cv2.resize(view, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA) for view in sweep.views]
    alone, together = stitcher.align(sweep.views), stitcher.align([*sweep.views, *copies])
    for image, original, copy in zip(alone.images, together.images, together.images[3:], strict=False):
        assert np.array_equal(image.camera.K, original.camera.K)
        assert copy.camera.focal == pytest.approx(image.camera.focal / 2)
        assert copy.camera.world_from_camera == pytest.approx(image.camera.world_from_camera, abs=1e-3)
    assert together.panoramas[0].certified
