"""From photos to a file of proofs, and from that file alone to a verdict."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import stitcher
from stitcher.formats.proofs import proofs_of, read_proofs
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
    for pair, (title, claim) in zip(alignment.pairs, pairs, strict=True):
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
