"""The file of proofs: what goes in comes out, and no bad file gets past the reader."""

import io
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quasar
from stitcher.formats.claims import Proof
from stitcher.formats.proofs import pair_proof, read_proofs, write_proofs
from stitcher.model.errors import InputError, StitchWarning
from stitcher.model.evidence import PairEvidence, PanoramaEvidence
from tests.solver.problems import in_view
from tests.solver.test_certificates import KINDS, solved
from tests.solver.test_joint import mosaic


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A file with every kind of proof."""
    proofs = [pair_proof(kind, PairEvidence(*KINDS[kind], solved(kind))) for kind in KINDS]
    (a, b, _), _ = in_view(6, 0.3)
    bounds = np.linspace(0.004, 0.008, 6)
    proofs.append(pair_proof("sdp", PairEvidence(a, b, bounds, quasar.solve(a, b, bounds, "sdp"))))
    matches, truth = mosaic(1, 3)
    rotations = quasar.solve_rotations(*matches, truth).rotations
    proofs.append(Proof("全景", PanoramaEvidence(*matches, rotations)))
    write_proofs(proofs, path := tmp_path_factory.mktemp("proofs") / "all.npz")
    return path


def npy(header, data=b""):
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(stream, {"fortran_order": False, **header})
    return stream.getvalue() + data


def test_every_kind_of_proof_holds_after_saving_and_the_bytes_repeat(saved, tmp_path):
    proofs = read_proofs(saved)
    assert [proof.title for proof in proofs] == [*KINDS, "sdp", "全景"]
    assert all(proof.claim.holds() for proof in proofs)
    write_proofs(proofs, tmp_path / "again.npz")
    assert (tmp_path / "again.npz").read_bytes() == saved.read_bytes()


def test_numpy_reads_it_without_pickle_and_may_write_it_again(saved, tmp_path):
    with np.load(saved, allow_pickle=False) as arrays:
        assert np.array_equal(arrays["0/a"], KINDS["ellipsoids"].a)
        foreign = {name: array.astype(array.dtype.newbyteorder(), "F") for name, array in arrays.items()}
    np.savez_compressed(tmp_path / "again.npz", **foreign)
    assert all(proof.claim.holds() for proof in read_proofs(tmp_path / "again.npz"))


def test_a_result_without_a_proof_is_listed_with_a_warning(tmp_path):
    stopped = quasar.solve(*KINDS["boxes"], max_work=1)
    with pytest.warns(StitchWarning, match="1 of the 1 results"):
        write_proofs([pair_proof("x", PairEvidence(*KINDS["boxes"], stopped))], tmp_path / "p.npz")
    assert read_proofs(tmp_path / "p.npz") == [Proof("x", None)]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": None}, "not a file of proofs"),
        ({"format": 2}, "has format 2"),
        ({"0/radii": None}, "0/radii is missing"),
        ({"0/a": np.zeros(3)}, "0/a has the wrong shape or type"),
        ({"1/batches": np.zeros((1, 6))}, "wrong shape or type"),
        ({"titles": ["one"]}, "7 proofs and 1 titles"),
        ({"kinds": ["magic"] * 7}, "unknown kind 'magic'"),
        ({"titles": np.array([print], object)}, "other than numbers or text"),
        ({"0/a": np.zeros((2_000_001, 1), np.int8)}, "at most 2,000,000"),
    ],
)
def test_wrong_arrays_are_refused(saved, tmp_path, changes, message):
    with np.load(saved) as arrays:
        changed = {name: array for name, array in {**arrays, **changes}.items() if array is not None}
    np.savez(tmp_path / "bad.npz", **changed)
    with pytest.raises(InputError, match=message):
        read_proofs(tmp_path / "bad.npz")


@pytest.mark.parametrize(
    ("content", "method", "message"),
    [
        (lambda: bytes(20_000_000), zipfile.ZIP_DEFLATED, "would unpack to 20,000,000"),
        (lambda: bytes(10), zipfile.ZIP_BZIP2, "method that NumPy does not use"),
        (lambda: npy({"descr": "<f8", "shape": (10**12, 3)}), zipfile.ZIP_STORED, "size that it states"),
        (lambda: npy({"descr": "<i8", "shape": (10**12, 0)}), zipfile.ZIP_STORED, "size that it states"),
        (lambda: npy({"descr": "<U1", "shape": (1,)}, b"\xff" * 4), zipfile.ZIP_STORED, "not Unicode"),
        (lambda: b"\x93NUMPY\x01\x00\x04\x00{'(\n", zipfile.ZIP_STORED, "is damaged"),
    ],
)
def test_members_that_lie_about_themselves_are_refused(tmp_path, content, method, message):
    with zipfile.ZipFile(tmp_path / "bad.npz", "w", method) as archive:
        archive.writestr("kinds.npy", content())
    with pytest.raises(InputError, match=message):
        read_proofs(tmp_path / "bad.npz")


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.npz").open("wb") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(InputError, match="too large"):
        read_proofs(tmp_path / "huge.npz")


@settings(max_examples=100)
@given(st.integers(0, 2**32), st.booleans())
def test_a_damaged_file_is_refused_in_one_line_or_is_read_as_it_was(saved, seed, cut):
    rng, data = np.random.default_rng(seed), bytearray(saved.read_bytes())
    place = rng.integers(len(data)) if seed % 2 else -rng.integers(1, 4_000)  # the directory is at the end
    data[place] ^= 1 << rng.integers(8)
    (path := saved.with_name("damaged.npz")).write_bytes(data[:place] if cut else data)
    try:
        proofs = read_proofs(path)
    except InputError as error:
        assert str(error).startswith(f"{path}: ") and "\n" not in str(error)
    else:
        assert np.array_equal(proofs[-1].claim.a, read_proofs(saved)[-1].claim.a) and len(proofs) == 7
