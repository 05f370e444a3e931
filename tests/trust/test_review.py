"""Each warning is raised by the fault that it names."""

import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import stitcher
from stitcher import StitchError, StitchWarning
from stitcher.estimation.adjustment import adjust
from stitcher.estimation.models.rotation import RotationModel
from stitcher.estimation.placed import PlacedViews
from stitcher.estimation.rings import closing_zoom, loose_ends
from stitcher.estimation.selection import Scene
from stitcher.review.case import Case
from stitcher.review.model import loose_focal_length
from tests import spoiling
from tests.links import lenses_of, true_links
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


@pytest.mark.parametrize(
    ("degrees", "count", "sigma", "is_loose"),
    [(6, 20, 0.6, True), (6, 20, 0, False), (6, 2, 0.6, False), (50, 4, 0.6, False)],
)
def test_a_long_lens_hardly_fixes_the_angle_of_a_long_sweep(degrees, count, sigma, is_loose):
    true = cameras_at([(0.7 * degrees * step, 0) for step in range(count)], degrees, SIZE, wobble=0)
    lenses = lenses_of(true, sigma)
    fit, _ = adjust(RotationModel(lenses), true_links(true, noise=1), lenses)
    scene = Scene(tuple(lenses), "rectilinear", fit, None, np.inf, False)
    case = Case(PlacedViews(fit.model.cameras(), {}, scene=scene), None)
    assert (loose_focal_length(case) is not None) is is_loose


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
    true = cameras_at(ring(10), size=SIZE)
    links = {pair: replace(link, b_from_a=None) for pair, link in true_links(true, noise=0.3).items()}
    long = {
        step: replace(camera.with_focal(1.4 * camera.focal), world_from_camera=rotation(26 * step))
        for step, camera in enumerate(true)
    }
    assert loose_ends(long) == [(0, 9)]
    assert closing_zoom(long, links, {(0, 9)}) == pytest.approx(1 / 1.4, rel=0.03)
    links[0, 9] = links[0, 1]  # a false link, which would need two steps back for nine forward
    assert closing_zoom(long, links, {(0, 9)}) is None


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
