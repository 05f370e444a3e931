"""Joining photos by the user's points, and what becomes of the other edits."""

import numpy as np
import pytest
from PIL import Image

from stitcher import StitchError
from stitcher.geometry.views import world_from_view
from tests.editor.test_server import do
from tests.scenes import rotation

AIMS = (14, 16), (18, -15), (7, 0)


def blank(path):
    Image.new("RGB", (320, 240), (90, 90, 200)).save(path)


def clicks(*cameras):
    """Where two cameras see the `AIMS`, as shares of their photos."""
    rays = np.array([rotation(*aim)[:, 2] for aim in AIMS])
    return np.hstack([(c.pixels(rays @ c.world_from_camera) + 0.5) / (320, 240) for c in cameras])


def view_from_photo(alignment):
    return world_from_view(alignment.panoramas[0].view).T @ alignment.images[1].camera.world_from_camera


def test_the_view_the_strokes_and_the_switches_outlast_a_join(start, sweep, sweep_folder):
    blank(sweep_folder / "2.png")
    session = start(sweep_folder)
    do(session, "aim", view=[5, 3, 8])
    do(session, "brush", brush="keep", photo=1, path=[[0.5, 0.5]], radius=0.05)
    before = do(session, "switch", photo=0)
    after = do(session, "join", a=2, b=1, matches=clicks(sweep.cameras[2], sweep.cameras[1]).tolist())
    assert after.members(0) == [1, 2] and after.images[0].switched_off == 0
    assert after.images[1].keep is before.images[1].keep is not None
    assert view_from_photo(after) == pytest.approx(view_from_photo(before), abs=1e-6)


def test_where_no_two_photos_match_the_first_waits_for_a_join(start, sweep, sweep_folder):
    blank(sweep_folder / "2.png")
    session = start(sweep_folder / "1.png", sweep_folder / "2.png")
    assert session.shown.plan.alignment.members(0) == [0]
    matches = clicks(*sweep.cameras[1:])
    alignment = do(session, "join", a=0, b=1, matches=matches.tolist())
    first, second = (image.camera for image in alignment.images)
    rays = first.bearings(matches[:, :2] * (320, 240) - 0.5) @ first.world_from_camera.T
    assert second.pixels(rays @ second.world_from_camera) == pytest.approx(matches[:, 2:] * (320, 240), abs=3)


def test_points_that_fit_no_motion_change_nothing(start, sweep_folder):
    blank(sweep_folder / "2.png")
    session = start(sweep_folder)
    shown = session.shown
    with pytest.raises(StitchError, match="these points do not fit"):
        do(session, "join", a=2, b=1, matches=[[0.1, 0.1, 0.9, 0.5], [0.1, 0.9, 0.9, 0.55]])
    assert session.shown is shown
