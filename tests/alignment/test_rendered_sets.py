"""The whole alignment, on views with known cameras."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from PIL import Image
from PIL.ExifTags import IFD, Base

import quasar
import stitcher
from stitcher import StitchError
from stitcher.geometry import rotations
from tests.scenes import camera_errors, cameras_at, expose, photograph, ring, textured_sphere

SIZE = (320, 240)
SETS = {
    "ring": cameras_at(ring(9), size=SIZE),
    "two rows": cameras_at([(yaw, pitch) for yaw in (0, 35, 70) for pitch in (-15, 15)], size=SIZE),
    "vertical": cameras_at([(0, -28), (0, 0), (0, 28)], size=SIZE),
    "wide": cameras_at(ring(6), 100, SIZE),
    "barrel": cameras_at(ring(8), 70, SIZE, k1=-0.15),
    "sphere": cameras_at(ring(6) + ring(4, 50) + ring(4, -50), 100, (280, 280)),
    "zooms": cameras_at([(0, 0), (35, 0)], size=SIZE) + cameras_at([(15, 5), (55, 0)], 38, SIZE, seed=1),
    "sizes and turns": [
        *cameras_at([(0, 0), (30, 0)], size=SIZE),
        *cameras_at([(60, 0)], 48, SIZE[::-1], seed=1),
        *cameras_at([(85, 0)], size=(480, 360), seed=2),
    ],
    "near duplicates": cameras_at([(0, 0)] * 8 + [(35, 0)] * 8, size=(240, 180), wobble=0.1),
}


def cameras_of(alignment):
    return [image.camera for image in alignment.images]


@pytest.mark.parametrize("name", SETS)
def test_every_camera_is_found_and_every_pair_proved(name):
    true = [SETS[name][index] for index in np.random.default_rng(0).permutation(len(SETS[name]))]
    alignment = stitcher.align(expose(textured_sphere(), true))
    assert [image.panorama for image in alignment.images] == [0] * len(true)
    assert alignment.panoramas[0].closed == (name in {"ring", "wide", "barrel", "sphere"})
    degrees, percent = camera_errors(cameras_of(alignment), true)
    assert degrees < 0.06 and percent < 0.2
    for pair in alignment.pairs:
        assert pair.certified and pair.lower_bound == pytest.approx(pair.cost, abs=1e-4)
        expected = true[pair.b].world_from_camera.T @ true[pair.a].world_from_camera
        assert np.degrees(rotations.angle(pair.b_from_a.T @ expected)) < 0.3


def test_a_long_lens():
    true = cameras_at([(yaw, pitch) for yaw in (0, 6, 12) for pitch in (0, 4.5)], 10, (480, 360), wobble=0.3)
    scene = np.tile(textured_sphere(), (6, 6, 1))
    degrees, percent = camera_errors(cameras_of(stitcher.align(expose(scene, true))), true)
    assert degrees < 0.05 and percent < 0.6


def test_the_same_result_in_any_order(sweep):
    forward, backward = stitcher.align(sweep.views), stitcher.align(sweep.views[::-1])
    for a, b in zip(cameras_of(forward), cameras_of(backward)[::-1], strict=True):
        assert np.array_equal(a.K, b.K) and np.array_equal(a.world_from_camera, b.world_from_camera)
    assert np.array_equal(stitcher.render(forward), stitcher.render(backward))


@pytest.mark.parametrize(
    "options",
    [
        {"features": "orb"},
        {"features": "surf"},
        {"estimator": "msac"},
        {"estimator": "ransac"},
        {"noise_bound": 0.02},
    ],
    ids=str,
)
def test_other_detectors_and_estimators(sweep, options):
    alignment = stitcher.align(sweep.views, **options)
    assert camera_errors(cameras_of(alignment), sweep.cameras)[0] < 0.1
    assert {pair.certified for pair in alignment.pairs} == {"estimator" not in options}
    assert "noise_bound" not in options or {pair.noise_bound for pair in alignment.pairs} == {0.02}


def test_the_sdp_solver_takes_the_strongest_matches(sweep):
    alignment = stitcher.align(sweep.views[:2], solver="sdp", noise_bound=0.03)
    (pair,) = alignment.pairs
    everything = stitcher.align(sweep.views[:2]).pairs[0].matches
    assert pair.certified and pair.matches == min(everything, quasar.MAX_MATCHES["sdp"])
    assert camera_errors(cameras_of(alignment), sweep.cameras[:2])[0] < 0.1


def test_several_panoramas_and_photos_that_belong_to_none(sweep):
    other = expose(textured_sphere(1), sweep.cameras[:2])
    stray, blank = photograph(textured_sphere(2), sweep.cameras[0]), np.full((240, 320), 128, np.uint8)
    result = stitcher.stitch([other[0], stray, *sweep.views, blank, other[1]])
    images = result.alignment.images
    assert [image.panorama for image in images] == [1, None, 0, 0, 0, None, 1]
    assert "no match was found" in images[1].reason and "too few features" in images[5].reason
    assert result.image.shape[1] > result.images[1].shape[1] > 320


def test_ten_bit_values_in_sixteen_bits(sweep):
    alignment = stitcher.align([view.astype(np.uint16) * 4 for view in sweep.views])
    assert camera_errors(cameras_of(alignment), sweep.cameras)[0] < 0.03


def test_identical_photos_give_the_photo(sweep):
    image = stitcher.stitch([sweep.views[0]] * 2, projection="plane").image
    assert image.shape[:2] == pytest.approx((240, 320), abs=4)
    assert image.mean() == pytest.approx(sweep.views[0].mean(), abs=1)


@pytest.mark.parametrize("focal_35mm", [4, 22, 200])
def test_a_wrong_exif_focal_length_is_overruled(sweep, tmp_path, focal_35mm):
    exif = Image.Exif()
    exif.get_ifd(IFD.Exif)[Base.FocalLengthIn35mmFilm] = focal_35mm
    for index, view in enumerate(sweep.views):
        Image.fromarray(view).save(tmp_path / f"{index}.jpg", quality=95, exif=exif)
    assert camera_errors(cameras_of(stitcher.align(tmp_path)), sweep.cameras)[1] < 0.3


def test_a_given_focal_length_is_kept(sweep):
    assert {camera.focal for camera in cameras_of(stitcher.align(sweep.views, focal_px=280))} == {280}
    assert cameras_of(stitcher.align(sweep.views, focal_35mm=30))[0].focal == pytest.approx(277.35, abs=0.01)


@pytest.mark.parametrize("quarters", [1, 3])
def test_the_matches_choose_a_calibrations_turn_and_it_is_kept(tmp_path, quarters):
    K, distortion = (
        np.array([[560.0, 0, 335], [0, 562, 228], [0, 0, 1]]),
        np.array([-0.1, 0.02, 0.002, 0.001, 0]),
    )
    (path := tmp_path / "lens.txt").write_text(
        "Resolution: 640 x 480\nFx: 560 Fy: 562 Cx: 335 Cy: 228\nK1: -0.1 K2: 0.02 P1: 0.002 P2: 0.001"
    )
    lens = stitcher.Camera(640, 480, K, distortion).resized(320, 240).turned(quarters)
    true = [
        replace(lens, world_from_camera=c.world_from_camera) for c in cameras_at([(0, 0), (25, 0), (50, 0)])
    ]
    found = cameras_of(stitcher.align(expose(textured_sphere(), true), calibration=path))
    assert all(np.allclose(c.K, lens.K) and np.allclose(c.distortion, lens.distortion) for c in found)
    assert camera_errors(found, true)[0] < 0.03


def scans():
    page = textured_sphere()
    return [page[100 + 9 * step : 400 + 9 * step, 220 * step : 220 * step + 400] for step in range(3)]


def crooked_scans():
    turns = [cv2.getRotationMatrix2D((200, 150), angle, 1) for angle in (0, 2, -1.5)]
    return [
        cv2.warpAffine(scan, turn, (400, 300), borderMode=cv2.BORDER_REFLECT)
        for scan, turn in zip(scans(), turns, strict=True)
    ]


def walk_past_things_at_many_depths():
    bands = np.split(textured_sphere()[:320], 8)
    shifts = [40, 75, 55, 120, 30, 95, 140, 65]
    return [
        np.vstack([band[:, step * s : step * s + 400] for band, s in zip(bands, shifts, strict=True)])
        for step in range(2)
    ]


def a_wall_from_two_places():
    wall = textured_sphere()[:600, :900]
    slant = np.array([[1, 0.1, -120], [0, 0.8, -30], [0, -4e-4, 1]])
    return [wall[100:400, :400], cv2.warpPerspective(wall, slant, (400, 300))]


@pytest.mark.parametrize("make", [scans, crooked_scans])
def test_a_turn_that_the_user_asks_for_joins_scans_as_a_very_long_lens_would(make):
    alignment = stitcher.align(make(), motion="rotation")
    assert alignment.members(0) == [0, 1, 2]
    assert alignment.panoramas[0].motion == "rotation" and alignment.panoramas[0].rms_px < 0.5


@pytest.mark.parametrize("make", [walk_past_things_at_many_depths, a_wall_from_two_places])
def test_a_turn_that_the_user_asks_for_is_warned_of_where_it_fits_badly(make):
    with pytest.warns(stitcher.StitchWarning):
        alignment = stitcher.align(make(), motion="rotation")
    assert alignment.members(0) == [0, 1] and alignment.panoramas[0].motion == "rotation"
    assert {concern.code for concern in alignment.panoramas[0].warnings} & {
        "poor-model",
        "large-error",
        "parallax",
    }


def test_a_shared_watermark_is_not_an_overlap(sweep):
    views = [sweep.views[0].copy(), photograph(textured_sphere(1), sweep.cameras[0])]
    for view in views:
        view[200:235, 200:310] = textured_sphere(2)[:35, :110]
    with pytest.raises(StitchError, match="no panorama"):
        stitcher.align(views)
