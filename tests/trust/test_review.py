"""Each warning is raised by the fault that it names."""

import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import stitcher
from stitcher import StitchError, StitchWarning
from stitcher.adjustment.priors import GUESS_SIGMA
from stitcher.matching.matches import Matches
from stitcher.matching.overlap import by_rotation
from stitcher.review.case import Case
from stitcher.review.focal import loose_focal_length
from stitcher.survey.rings import closing_lenses, loose_ends
from stitcher.survey.sighting import Sighting
from tests import spoiling
from tests.scenes import cameras_at, expose, photograph, ring, rotation, textured_sphere

SIZE = 320, 240


def views_at(angles, seed=0, **lens):
    return expose(textured_sphere(seed), cameras_at(angles, size=SIZE, **lens))


def warned(photos, **options):
    with pytest.warns(StitchWarning):
        alignment = stitcher.align(photos, **options)
    return {own.code: own for own in alignment.panoramas[0].warnings}


@pytest.fixture(scope="module")
def two_depths():
    """The lower half of the scene turns 20 degrees further than the upper, as a near wall would."""
    upper, lower = views_at([(0, 0), (10, 0)], wobble=0), views_at([(0, 0), (28, 0)], 1, wobble=0)
    return [np.vstack([far[:130], near[130:]]) for far, near in zip(upper, lower, strict=True)]


def test_parts_that_no_motion_reconciles(two_depths):
    found = warned(two_depths)
    assert found.keys() & {"parallax", "two-motions"}
    assert {own.photos for own in found.values()} == {(0, 1)}


def test_a_wrong_focal_length_gives_a_large_error():
    found = warned(views_at([(0, 0), (35, 0), (35, 25)]), focal_px=360)  # for 277
    assert "The lens that you gave seems to be wrong" in found["large-error"].message


def test_a_pair_without_a_proof(sweep):
    assert warned(sweep.views, estimator="msac")["unproved"].photos == (0, 1, 2)


def test_a_ring_that_nearly_closes():
    found = warned(views_at([(36 * step, 0) for step in range(9)], wobble=0))
    assert (list(found), found["open-ring"].photos) == (["open-ring"], (0, 8))
    assert "is 12 degrees short" in found["open-ring"].message


def test_ends_that_overlap_and_do_not_match():
    cameras = cameras_at(ring(9), size=SIZE)
    photos = expose(textured_sphere(), cameras)
    photos[-1][:, 160:] = photograph(textured_sphere(1), cameras[-1])[:, 160:]
    assert warned(photos)["unjoined"].photos == (0, 8)


@pytest.mark.parametrize(("degrees", "is_loose"), [(6, True), (50, False)])
def test_a_long_lens_hardly_fixes_its_focal_length(degrees, is_loose):
    a, b = cameras_at([(0, 0), (degrees / 2, 0)], degrees, SIZE, wobble=0)
    turn, pixels = b.world_from_camera.T @ a.world_from_camera, a.grid(5) / (2, 1) + (160, 0)
    points = np.hstack([pixels, np.random.default_rng(0).normal(by_rotation(turn, a, b)(pixels), 0.5)])
    pair = stitcher.Pair(0, 1, 25, 25, turn, 0.01, 0.0, 0.0, True, "", points)
    case = Case(stitcher.Panorama("plane", False, 0.5), {0: a, 1: b}, [pair], {}, {}, GUESS_SIGMA)
    assert (loose_focal_length(case) is not None) is is_loose
    assert loose_focal_length(replace(case, focal_sigma=0)) is None


def test_a_thing_that_moved_between_two_scenes_is_a_doubtful_link():
    random = np.random.default_rng(0)
    first, second = (spoiling.shoot(textured_sphere(seed), "pair", random)[0] for seed in (0, 1))
    thing = spoiling._thing(random, 55)
    photos = [
        spoiling._with_thing(shot, thing, np.array([x, 180])).pixels
        for shot, x in ((first, 380), (second, 100))
    ]
    assert "doubtful-link" in warned(photos, focal_px=416)


def test_a_full_turn_corrects_a_focal_length_that_parallax_has_spoilt():
    true, random, sightings = cameras_at(ring(10), size=SIZE), np.random.default_rng(0), {}
    for a, b in [*((step, step + 1) for step in range(9)), (0, 9)]:
        pixels = true[a].grid(20)
        seen = by_rotation(true[b].world_from_camera.T @ true[a].world_from_camera, true[a], true[b])(pixels)
        on = true[b].contains(seen)
        inliers = Matches(pixels[on], random.normal(seen[on], 0.3), np.ones((on.sum(), 2)))
        sightings[a, b] = Sighting(np.eye(3), inliers, 1.0)
    long = [
        replace(camera.with_focal(1.4 * camera.focal), world_from_camera=rotation(26 * step))
        for step, camera in enumerate(true)
    ]
    assert loose_ends(long) == [(0, 9)]
    assert closing_lenses(long, sightings, {(0, 9)})[0].focal == pytest.approx(true[0].focal, rel=0.03)
    sightings[0, 9] = sightings[0, 1]  # a false link, which would need two steps back for nine forward
    assert closing_lenses(long, sightings, {(0, 9)}) is None


def test_warnings_reach_the_terminal_the_json_the_project_and_the_exit_status(command, two_depths, tmp_path):
    (folder := tmp_path / "walk").mkdir()
    for index, photo in enumerate(two_depths):
        Image.fromarray(photo).save(folder / f"{index}.png")
    output, project = tmp_path / "out.jpg", tmp_path / "p.json"
    done = command("stitch", folder, "-o", output, "--json", "--save-project", project)
    (entry,) = json.loads(done.out)["panoramas"]
    assert (done.status, entry["path"], entry["closed"]) == (0, str(output), False)
    assert (entry["width"], entry["height"]) == Image.open(output).size
    assert entry["photos"] == entry["warnings"][0]["photos"] == [str(folder / "0.png"), str(folder / "1.png")]
    verdict, warning, *_ = done.err.splitlines()
    assert verdict.startswith("Panorama 1: 2 of 2 photos")
    assert warning == f"warning: 0.png, 1.png: {entry['warnings'][0]['message']}"

    assert command("render", project, "-o", tmp_path / "again.jpg", "--strict").status == 1
    assert (tmp_path / "again.jpg").read_bytes() == output.read_bytes()
    with pytest.raises(StitchError, match=r"0\.png, 1\.png: "):
        stitcher.align(folder, strict=True)
    for summary in ("1 stitched", "1 skipped"):
        done = command("batch", folder, "-o", tmp_path / "all", "--strict")
        assert (done.status, summary in done.err, f"Has warnings: {folder}" in done.err) == (1, True, True)


def test_strict_passes_a_clean_set_and_fails_a_photo_left_out(command, sweep_folder, tmp_path):
    assert command("align", sweep_folder, "-o", tmp_path / "p.json", "--strict").status == 0
    Image.new("RGB", SIZE).save(sweep_folder / "blank.png")
    done = command("align", sweep_folder, "-o", tmp_path / "p.json", "--strict", "--json")
    assert (done.status, [own["path"] for own in json.loads(done.out)["left_out"]]) == (
        1,
        [str(sweep_folder / "blank.png")],
    )
    done = command(
        "align", sweep_folder / "0.png", sweep_folder / "blank.png", "-o", tmp_path / "p.json", "--json"
    )
    assert (done.status, json.loads(done.out)["panoramas"], len(json.loads(done.out)["left_out"])) == (
        1,
        [],
        2,
    )


def test_many_pairs_are_listed_only_on_request(command, sweep_folder, tmp_path, monkeypatch):
    monkeypatch.setattr("stitcher.commands.summary._FEW_PAIRS", 1)
    listed = [
        "Inliers" in command("align", sweep_folder, "-o", tmp_path / "p.json", *flags).err
        for flags in ([], ["--verbose"])
    ]
    assert listed == [False, True]


def test_a_crop_that_discards_much_is_mentioned(command, tmp_path):
    for index, view in enumerate(views_at([(0, 0), (35, 0), (70, 0), (0, 28), (0, -28)])):
        Image.fromarray(view).save(tmp_path / f"{index}.png")
    done = command("stitch", tmp_path, "-o", tmp_path / "out.jpg", "--strict")
    assert (done.status, "The crop leaves out" in done.err) == (0, True)
