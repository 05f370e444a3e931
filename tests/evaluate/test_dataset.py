import pytest

from stitcher.evaluate.dataset import find_dataset
from stitcher.model.errors import InputError

ALL, THINNED = range(1, 73), range(1, 73, 6)


def lay_out(root, numbers, photos=".", calibration="."):
    (root / photos).mkdir(parents=True, exist_ok=True)
    for number in numbers:
        (root / photos / f"img{number:02}.jpg").touch()
    if calibration:
        (root / calibration / "Calibration.txt").touch()
    return root


@pytest.mark.parametrize(
    ("photos", "calibration", "named"),
    [(".", ".", "."), ("Room/Room", "Room", "."), ("Room/Room", "Room/Room", "Room"), ("Room", ".", "Room")],
)
def test_nested_or_flat(tmp_path, photos, calibration, named):
    lay_out(tmp_path, ALL, photos, calibration)
    lay_out(tmp_path, ALL, "__MACOSX/Room", None)
    for litter in ("._img01.jpg", "readme.txt", "panorama.jpg", "01-07-matches.jpg"):
        (tmp_path / photos / litter).touch()
    dataset = find_dataset(tmp_path / named)
    assert dataset.photos == {number: tmp_path / photos / f"img{number:02}.jpg" for number in ALL}
    assert dataset.calibration.samefile(tmp_path / calibration / "Calibration.txt")


@pytest.mark.parametrize(
    ("numbers", "step", "ring"),
    [
        (ALL, None, THINNED),
        (THINNED, None, THINNED),
        (THINNED, 12, [1, 13, 25, 37, 49, 61]),
        (ALL, 20, [1, 21, 41, 61]),
        (range(12), None, range(12)),
    ],
)
def test_rings(tmp_path, numbers, step, ring):
    assert find_dataset(lay_out(tmp_path, numbers)).ring(step) == list(ring)


@pytest.mark.parametrize(("step", "cause"), [(9, "needs photo 10"), (36, "at least 3 photos, got 2")])
def test_impossible_steps(tmp_path, step, cause):
    with pytest.raises(InputError, match=cause):
        find_dataset(lay_out(tmp_path, THINNED)).ring(step)


def test_what_is_missing_or_ambiguous_is_named(tmp_path):
    def refused(cause, root=tmp_path):
        with pytest.raises(InputError, match=cause):
            find_dataset(root)

    refused("cannot read", tmp_path / "absent")
    refused("no numbered photos")
    lay_out(tmp_path, THINNED, "one", None)
    refused("no Calibration.txt")
    (tmp_path / "one" / "img1.png").touch()
    refused("same number")
    lay_out(tmp_path, THINNED, "two")
    refused("2 sets of photos")
