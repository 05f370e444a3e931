"""The right result for each set of real photos, with no flags."""

import numpy as np
import pytest

import stitcher

SETS = {  # the members of each panorama, and whether the first is a closed ring
    "arches-portrait": ([3], False),
    "building": ([5], False),
    "cmu0": ([38], True),
    "cmu1": ([13], True),
    "csie": ([11], False),
    "exposure-pair": ([2], False),
    "myself": ([11], True),
    "parrington": ([18], True),
    "passta-synthetic": ([12], True),
    "petra": ([3], False),
    "plaza-10mp": ([11], False),
    "weir": ([3], False),
    "xpano-mixed": ([5, 3, 3], False),
}
FOCAL_LENGTHS = {"parrington": (705, 0.015), "passta-synthetic": (1320, 0.002)}
LEFT_OUT = {"weir": ["weir_noise.jpg"], "xpano-mixed": ["image00.jpg", "image09.jpg"]}


@pytest.mark.parametrize("name", SETS)
def test_set(shared_data, name):
    alignment = stitcher.align(shared_data / "photos" / name)
    sizes = [len(alignment.members(index)) for index in range(len(alignment.panoramas))]
    assert (sizes, alignment.panoramas[0].closed) == SETS[name]
    assert [image.source.name for image in alignment.images if image.reason] == LEFT_OUT.get(name, [])
    assert all(pair.certified for pair in alignment.pairs)
    if name in FOCAL_LENGTHS:
        assert alignment.images[0].camera.focal == pytest.approx(*FOCAL_LENGTHS[name])
    if name in {"csie", "petra"}:  # upright strips
        assert all(image.camera.world_from_camera[0, 0] > 0.98 for image in alignment.images)


@pytest.mark.parametrize(("step", "calibrated"), [(6, False), (6, True), (1, False)])
def test_lunch_room_ring(shared_data, step, calibrated):
    folder = shared_data / "photos" / "passta-lunchroom"
    photos = sorted(folder.glob("*.jpg"))[::step]
    alignment = stitcher.align(photos, calibration=folder / "Calibration.txt" if calibrated else None)
    assert len(alignment.members(0)) == len(photos) and alignment.panoramas[0].closed
    assert all(pair.certified for pair in alignment.pairs)
    assert alignment.images[0].camera.focal == pytest.approx(2568, rel=0.005)
    x, _, z = np.array([image.camera.world_from_camera[:, 2] for image in alignment.images[:: 6 // step]]).T
    assert np.abs(np.diff(np.unwrap(np.arctan2(x, z)))) == pytest.approx(np.radians(30), abs=np.radians(0.8))


def test_a_hand_held_pair_of_near_ground_is_not_refused(shared_data):
    alignment = stitcher.align(shared_data / "photos" / "cmu0" / "medium2[89].JPG")
    assert alignment.members(0) == [0, 1] and alignment.pairs[0].certified


@pytest.mark.parametrize("features", ["sift", "orb", "surf"])
def test_the_papers_hardest_pair(shared_data, features):
    folder = shared_data / "photos" / "passta-lunchroom"
    photos = [folder / "img07.jpg", folder / "img13.jpg"]
    alignment = stitcher.align(photos, calibration=folder / "Calibration.txt", features=features)
    (pair,) = alignment.pairs
    assert pair.certified and 29.6 < pair.angle_deg < 30.8
    assert alignment.images[0].camera.K[0, 2] == pytest.approx(1858.58)
