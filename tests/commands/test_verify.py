"""From photos to a file of proofs, and from that file alone to a verdict."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import stitcher
from stitcher.formats.proofs import proofs_of, read_proofs
from tests import tiles
from tests.scenes import rotation


@pytest.fixture(scope="module")
def aligned(sweep, tmp_path_factory):
    path = tmp_path_factory.mktemp("verify") / "proofs.npz"
    return stitcher.align(sweep.views[::-1], save_proofs=path), path


def test_a_stitch_verifies_without_its_photos(command, sweep_folder, tmp_path):
    proofs = tmp_path / "proofs.npz"
    assert command("stitch", sweep_folder, "-o", tmp_path / "out.jpg", "--save-proofs", proofs).status == 0
    shutil.rmtree(sweep_folder)
    done = command("verify", proofs)
    *lines, total, _ = done.out.splitlines()
    assert (done.status, done.err) == (0, "")
    assert all(line.startswith("verified  ") and ".png to " in line for line in lines[:-1])
    assert lines[-1].startswith("verified  Panorama 1: no rotations of its 3 cameras")
    assert total.startswith(f"{len(lines)} of {len(lines)} proofs verified") and len(lines) >= 3


def test_the_file_holds_the_alignments_own_rotations(aligned):
    alignment, path = aligned
    *pairs, whole = read_proofs(path)
    for pair, (title, claim, _) in zip(alignment.pairs, pairs, strict=True):
        names = f"photo {pair.a + 1}", f"photo {pair.b + 1}"
        expected = {" to ".join(names): pair.b_from_a, " to ".join(names[::-1]): pair.b_from_a.T}
        assert np.array_equal(claim.rotation, expected[title])
    drawn = [image.camera.world_from_camera.tolist() for image in alignment.images]
    assert sorted(whole.claim.rotations.tolist()) == sorted(drawn)


def test_cameras_that_were_moved_since_have_no_proof(aligned):
    alignment, _ = aligned
    first, *rest = alignment.images
    moved = replace(first, camera=replace(first.camera, world_from_camera=rotation(1)))
    assert proofs_of(alignment)[-1].claim.holds()
    assert proofs_of(replace(alignment, images=(moved, *rest)))[-1].claim is None


@pytest.mark.parametrize("name", ["0/rotation", "1/b", "{last}/rotations", "{last}/a"])
def test_one_changed_array_fails_its_own_proof_and_no_other(command, aligned, tmp_path, name):
    with np.load(aligned[1]) as file:
        arrays = dict(file)
    name = name.format(last=len(arrays["kinds"]) - 1)
    turned = arrays[name] @ rotation(0.01)
    np.savez(tmp_path / "changed.npz", **arrays | {name: turned})
    done = command("verify", tmp_path / "changed.npz")
    failed = [index for index, line in enumerate(done.out.splitlines()) if line.startswith("FAILED")]
    assert (done.status, failed) == (1, [int(name[0])])
    assert f"1 of {len(arrays['kinds'])} proofs failed" in done.err


@pytest.mark.parametrize("content", [None, b"", b"ax,ay,az\n", b"PK\x03\x04" + bytes(100)])
def test_a_bad_file_gets_one_line(command, tmp_path, content):
    if content is not None:
        (tmp_path / "bad.npz").write_bytes(content)
    done = command("verify", tmp_path / "bad.npz")
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert "bad.npz" in done.err


def test_each_pair_shows_its_angle_inliers_and_bound(command, aligned):
    alignment, path = aligned
    shown = re.findall(r"angle (\S+) degrees, (\d+) inliers, noise bound (\S+)", command("verify", path).out)
    expected = [(pair.angle_deg, pair.inliers, pair.noise_bound) for pair in alignment.pairs]
    assert np.array(shown, float) == pytest.approx(np.array(expected), rel=0.005)


def widened(bound):
    return lambda arrays, _: {"0/noise_bound": np.array([bound]), "0/cost": 0.0, "0/lower_bound": 0.0}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (widened(np.inf), "noise bound is not a finite"),
        (widened(1e9), "any rotation would pass"),
        (lambda arrays, _: {"0/lower_bound": -np.inf}, "lower bound is not finite"),
        (lambda arrays, last: {f"{last}/weights": 0 * arrays[f"{last}/weights"]}, "do not connect"),
        (
            lambda arrays, last: {f"{last}/rotations": arrays[f"{last}/rotations"][[0, 1, 2, 2]]},
            "do not connect",
        ),
        (lambda arrays, last: {f"{last}/pairs": arrays[f"{last}/pairs"] + 1}, "not between its cameras"),
        (lambda arrays, last: {f"{last}/a": arrays[f"{last}/a"][1:]}, "differ in length"),
    ],
)
def test_a_proof_that_says_nothing_fails(command, aligned, tmp_path, changes, cause):
    with np.load(aligned[1]) as file:
        arrays = dict(file)
    np.savez(tmp_path / "vacuous.npz", **arrays | changes(arrays, len(arrays["kinds"]) - 1))
    done = command("verify", tmp_path / "vacuous.npz")
    assert done.status == 1 and done.out.count("FAILED") == 1 and cause in done.out


@pytest.fixture
def project(command, sweep_folder):
    path = sweep_folder / "p.json"
    assert command("align", sweep_folder, "-o", path, "--save-proofs", path.with_suffix(".npz")).status == 0
    return path


def edit(path, section, index, **changes):
    saved = json.loads(path.read_text())
    saved[section][index] |= changes
    path.write_text(json.dumps(saved, indent=1))


@pytest.mark.parametrize(
    "changes",
    [{"world_from_camera": rotation(3).tolist()}, {"distortion": [0.1, 0, 0, 0, 0]}, {"width": 330}],
    ids=["turned", "lens", "size"],
)
def test_an_edited_camera_clears_the_claim_and_fails_the_check(command, project, changes):
    check = "verify", project.with_suffix(".npz"), "--project", project, "--strict"
    edit(project, "panoramas", 0, view=[5, 0, 2])
    assert stitcher.load_project(project).panoramas[0].certified and command(*check).status == 0
    edit(project, "images", 1, **changes)
    assert not stitcher.load_project(project).panoramas[0].certified
    done = command(*check)
    assert done.status == 1 and "Panorama 1: the project has other cameras" in done.err


def test_an_edited_pair_fails_the_check(command, project):
    edit(project, "pairs", 0, b_from_a=rotation(3).tolist())
    done = command("verify", project.with_suffix(".npz"), "--project", project)
    assert done.status == 1 and "another rotation" in done.err


def test_an_edit_in_python_clears_the_claim(aligned):
    alignment, _ = aligned
    first, *rest = alignment.images
    zoomed = replace(alignment, images=(replace(first, camera=first.camera.with_focal(300)), *rest))
    masked = replace(alignment, images=(replace(first, mask=np.zeros((1, 1), np.uint8)), *rest))
    assert [edited.panoramas[0].certified for edited in (masked, zoomed)] == [True, False]


def test_a_flat_layout_is_unproved_and_still_tied_to_its_project(command, tmp_path):
    for index, tile in enumerate(tiles.cut(tiles.page(), tiles.places(2, 1))):
        Image.fromarray(tile).save(tmp_path / f"{index}.png")
    project, proofs = tmp_path / "p.json", tmp_path / "p.npz"
    command("align", tmp_path, "-o", project, "--save-proofs", proofs, "--motion", "flat")
    check = "verify", proofs, "--project", project
    assert [command(*check).status, command(*check, "--strict").status] == [0, 1]
    edit(project, "panoramas", 0, certified=True)
    edit(project, "images", 0, world_from_camera=rotation(0.1).tolist())
    assert not stitcher.load_project(project).panoramas[0].certified and command(*check).status == 1
