"""No mixture of lenses, motions, brackets, masks and options ends in anything but a picture or one line."""

import warnings

import numpy as np
import pytest

import stitcher
from stitcher.geometry.dual_fisheye import BACK_TO_BACK, DualFisheye
from stitcher.geometry.fisheye import Fisheye
from stitcher.geometry.flat import FlatCamera
from stitcher.model.masks import OVERLAID, UNUSED, USABLE
from stitcher.rendering.compose.spline import Mesh
from stitcher.rendering.output import paint_array, write_file
from tests.rendering.views import RING, SPHERE, scene, tripod
from tests.scenes import photograph

SMALL = {"size": (96, 72), "focal": 65.0}


def circle(x, world, width=96):
    K = np.array([[28.0, 0, x], [0, 28, 47.5], [0, 0, 1]])
    return Fisheye(width, 96, K, world_from_camera=world, circle=np.array([x, 47.5, 47]))


def cameras_of(kind, random):
    if kind == "flat":
        corners = random.uniform(0, 70, (3, 2))
        return [
            FlatCamera.placed(96, 72, np.array([[1, 0, x], [0, 1, y], [0, 0, 300]]), 0) for x, y in corners
        ]
    if kind == "fisheye":
        return [circle(47.5, camera.world_from_camera) for camera in tripod(RING[:: random.integers(2, 4)])]
    if kind == "360":
        return [DualFisheye.of(circle(47.5, np.eye(3), 192), circle(143.5, BACK_TO_BACK, 192))]
    angles = {
        "row": RING[:3],
        "ring": RING,
        "sphere": SPHERE[4:],
        "column": [(0, p) for p in range(-60, 130, 35)],
    }
    return tripod(angles[kind], **SMALL)


def case(seed):
    """An alignment whose photos disagree a little, as from the hand, and options for it."""
    random = np.random.default_rng(seed)
    kind = ["row", "ring", "sphere", "column", "flat", "fisheye", "360"][seed % 7]
    gains, images = (0.4, 1.3) if random.random() < 0.2 else (1,), []
    for number, camera in enumerate(cameras_of(kind, random)):
        view = np.roll(photograph(scene(), camera), random.integers(-2, 3, 2), axis=(0, 1))
        mask = random.choice(np.uint8([UNUSED, OVERLAID, USABLE]), (4, 5), p=(0.1, 0.1, 0.8))
        keep = np.uint8(255) * (random.random((4, 5)) < 0.1)
        marks = {"mask": mask, "keep": keep} if random.random() < 0.25 else {}
        for gain in gains:
            pixels = (view * gain * random.uniform(0.7, 1.3)).clip(0, 255).astype(np.uint8)
            images.append(
                stitcher.Image(pixels, camera, 0, bracket=number if len(gains) > 1 else None, **marks)
            )

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    options = {
        **one_of(
            {},
            {"crop": False},
            {"fill": True},
            {"stretch": True},
            {"aspect": 1.5},
            {"frame": (0.1, 0.3, 0.6, 1)},
        ),
        **one_of({}, {}, {"yaw": 100, "pitch": -70}, {"roll": 40}),
        **one_of({}, {"width": 16}, {"height": 150}),
        **one_of({}, {}, {"exposure": "off"}, {"warp": "off"}, {"brackets": "off"}),
        "projection": one_of(
            "auto", "auto", "spherical", "stereographic", "panini", "mercator", "cylindrical"
        ),
        "blend": one_of("multiband", "multiband", "feather", "none"),
    }
    panorama = stitcher.Panorama("auto", False, 0.0, motion="flat" if kind == "flat" else "rotation")
    return (
        stitcher.Alignment(tuple(images), (), (panorama,)),
        options,
        one_of("jpg", "png", "tif", "exr", "webp"),
    )


@pytest.mark.parametrize("seed", range(21))
def test_any_combination_gives_a_picture_or_a_clear_refusal(tmp_path, seed):
    alignment, options, suffix = case(seed)
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        warnings.simplefilter("ignore", stitcher.StitchWarning)
        try:
            plan = stitcher.prepare(alignment, **options)
        except (stitcher.InputError, stitcher.StitchError) as error:
            assert "projection" in str(error) or "--no-crop" in str(error)
            return
        picture = paint_array(plan)
        assert picture.shape[:2] == (plan.height, plan.width) and picture[..., :3].any()
        assert plan.paint([image.source for image in alignment.images]).shape == (plan.height, plan.width, 3)
        assert write_file(plan, tmp_path / f"a.{suffix}").path.stat().st_size
        pixels = np.random.default_rng(seed).uniform(0, 1, (60, 2)) * (plan.width - 1, plan.height - 1)
        image = int(np.bincount(plan.owner(pixels) + 1, minlength=2)[1:].argmax())
        there = plan.to_photo(image, pixels)
        again = plan.to_photo(image, plan.to_panorama(image, there))
        assert np.mean(np.abs(again - there) > 0.5) < 0.05
        assert plan.maps(image)[2].max() <= 1.001


def test_a_photo_with_no_matches_is_held_where_it_is():
    mesh = Mesh(240, 180)
    free, held = (
        np.linalg.eigvalsh(mesh.stiffness(matched))[0]
        for matched in (np.array([[120, 90]]), np.zeros((0, 2)))
    )
    assert held > free > 0
