"""Files that release 0.2.0 saved must open, whole, in every later version. Never change them."""

import json
from pathlib import Path

import numpy as np
import pytest

import stitcher
from stitcher.formats.proofs import read_proofs
from tests.scenes import rotation

SAVED = Path(__file__).parent / "0.2.0"


@pytest.mark.parametrize("name", ["format_2.json", "sweep.json"])
def test_a_project_saved_again_has_lost_nothing(tmp_path, name):
    (tmp_path / name).write_bytes((SAVED / name).read_bytes())
    stitcher.save_project(stitcher.load_project(tmp_path / name), tmp_path / "again.json")
    released, again = (json.loads(path.read_bytes()) for path in (SAVED / name, tmp_path / "again.json"))
    assert again["format"] == released["format"]
    for section in ("images", "pairs", "panoramas"):
        assert [new | old for new, old in zip(again[section], released[section], strict=True)] == again[
            section
        ]
    assert len(again.get("masks", [])) == len(released.get("masks", []))


def test_format_2_gives_its_masks_brackets_frames_views_and_warnings():
    alignment = stitcher.load_project(SAVED / "format_2.json")
    dark, bright, rational, film, *_, stray = alignment.images
    assert (dark.bracket, bright.bracket, rational.bracket, film.frame) == (0, 0, None, 41)
    assert dark.mask[:, 7].tolist() == [0, 255, 255, 255, 128, 128]
    assert rational.mask[:, 0].tolist() == [255, 0, 0, 0, 0, 0]
    assert (film.source, stray.reason) == (SAVED / "films/pan.mp4", "it overlaps no other photo")
    first, sphere, page = alignment.panoramas
    assert (first.projection, first.view, first.certified) == ("panini", (10, -5, 1.5), True)
    assert first.warnings[0] == stitcher.Concern("parallax", "Near things moved.", (0, 2), (0, 0.6, 0.8))
    assert (sphere.closed, page.motion, page.transform) == (True, "flat", "homography")


@pytest.mark.parametrize(
    ("index", "lens", "pixel", "ray"),
    [
        (2, "rectilinear", (319.5, 239.5), rotation(20, 5, 1)[:, 2]),
        (4, "fisheye", (589.5, 299.5), (0, 0, 1)),
        (5, "dual-fisheye", (599.5, 200.5), rotation(179, 1, 0.5)[:, 2]),
        (6, "flat", (259.5, 119.5), (0, 0.001, 1)),
    ],
)
def test_each_lens_of_format_2_looks_where_it_did(index, lens, pixel, ray):
    camera = stitcher.load_project(SAVED / "format_2.json").images[index].camera
    assert camera.lens == lens
    found = camera.world_from_camera @ camera.bearings(np.array([pixel]))[0]
    assert found == pytest.approx(ray / np.linalg.norm(ray), abs=1e-6)


def test_every_kind_of_proof_still_holds():
    *proofs, unproved = [*read_proofs(SAVED / "sweep.npz"), *read_proofs(SAVED / "kinds.npz")]
    assert [proof.claim.holds() for proof in proofs] == [True] * 9
    assert (unproved.title, unproved.claim) == ("unproved", None)


def test_a_project_keeps_its_claim_and_agrees_with_its_proofs(command):
    (panorama,) = stitcher.load_project(SAVED / "sweep.json").panoramas
    assert panorama.certified
    assert (
        panorama.certified_cameras == "d237ea3140a50f67"
    )  # saved projects hold such digests, so they must not change
    done = command("verify", SAVED / "sweep.npz", "--project", SAVED / "sweep.json", "--strict")
    assert done.status == 0 and "They record no lenses" in done.out
    assert command("verify", SAVED / "sweep.npz", "--project", SAVED / "format_2.json").status == 1
