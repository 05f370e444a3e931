import numpy as np
import pytest

from stitcher.geometry.transfer import Transfer
from stitcher.matching.descriptors import match
from stitcher.matching.features import find_features
from stitcher.matching.refinement import refine
from stitcher.matching.shortlist import count_votes
from stitcher.photos.photo import wrap_array
from tests.scenes import cameras_at, expose, ring, textured_sphere


def features_of(views, detector="sift"):
    return [find_features(wrap_array(view, "view"), detector) for view in views]


@pytest.mark.parametrize(("detector", "median"), [("sift", 0.4), ("orb", 1.2), ("surf", 1.0)])
def test_matches_land_where_the_true_cameras_say(sweep, detector, median):
    a, b, _ = sweep.cameras
    matches = match(*features_of(sweep.views[:2], detector))
    truth = Transfer.between(a, b).forward
    errors = np.linalg.norm(truth(matches.a) - matches.b, axis=1)
    assert np.sum(errors < 3) > 50
    assert np.median(errors[:50]) < median


@pytest.mark.parametrize("detector", ["sift", "orb", "surf"])
def test_positions_have_no_offset(detector):
    """An offset cancels between upright photos, but doubles against a half turn."""
    view = textured_sphere()[300:700, 200:800]
    matches = match(*features_of([view, view[::-1, ::-1]], detector))
    assert np.median(matches.a + matches.b, axis=0) == pytest.approx([599, 399], abs=0.2)


def test_refinement_cuts_the_error_and_tops_up_a_weak_pair(sweep):
    a, b, _ = sweep.cameras
    truth, features = Transfer.between(a, b).forward, features_of(sweep.views[:2])
    matches = match(*features)[:30]
    nearly = Transfer.by_homography([[1, 0, 0.7], [0, 1, 0.7], [0, 0, 1]] @ Transfer.between(a, b).homography)
    refined = refine(matches, features[0], features[1].preview, nearly)
    before, after = (np.median(np.linalg.norm(truth(m.a) - m.b, axis=1)) for m in (matches, refined))
    assert after < 0.8 * before
    assert len(refined) > 80


def test_transparent_pixels_have_no_features(sweep):
    alpha = np.where(np.arange(320) < 160, 0, 255).astype(np.uint8)
    (features,) = features_of([np.dstack([sweep.views[0], np.tile(alpha, (240, 1))])])
    assert len(features.points) > 100 and features.points[:, 0].min() > 160


def test_the_most_votes_go_to_the_two_neighbours_in_a_ring():
    features = features_of(expose(textured_sphere(), cameras_at(ring(10), size=(240, 180))))
    votes = count_votes(features, np.arange(10))
    assert [set(np.argsort(-row)[:2]) for row in votes] == [{(i - 1) % 10, (i + 1) % 10} for i in range(10)]
