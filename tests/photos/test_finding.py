import shutil

import pytest
from PIL import Image
from PIL.ExifTags import Base

import stitcher
from stitcher import InputError
from stitcher.photos import finding
from stitcher.photos.exif import SOFTWARE
from stitcher.photos.finding import find_photos


def names(sources):
    return [photo.source.name for photo in find_photos(sources)]


def test_litter_and_an_earlier_panorama_are_passed_over(sweep_folder):
    stitcher.write(stitcher.align(sweep_folder), sweep_folder / "panorama.jpg")
    for name in (
        ".DS_Store",
        "._0.png",
        "Thumbs.db",
        "0.xmp",
        "0.png.json",
        "0.NEF",
        "notes.txt",
        "desktop.ini",
    ):
        (sweep_folder / name).write_bytes(b"\0\5\x16\7 litter")
    shutil.copy(sweep_folder / "0.png", sweep_folder / "clip.THM")
    (sweep_folder / "more.jpg").mkdir()
    assert names(sweep_folder) == ["0.png", "1.png", "2.png"]
    assert names(sweep_folder / "*") == ["0.png", "1.png", "2.png"]
    with pytest.warns(stitcher.StitchWarning, match="panorama.jpg: left out"):
        assert names([sweep_folder / name for name in ("2.png", "panorama.jpg", "0.png")]) == [
            "2.png",
            "0.png",
        ]


def test_nothing_but_our_own_panoramas_is_called_that(tmp_path):
    (exif := Image.Exif())[Base.Software] = SOFTWARE
    for name in ("a.jpg", "b.jpg"):
        Image.new("RGB", (64, 32)).save(tmp_path / name, exif=exif)
    for sources in (tmp_path, sorted(tmp_path.iterdir())):
        with pytest.raises(
            InputError, match=r"a\.jpg and 1 more: are panoramas .* stitch the original photos"
        ):
            find_photos(sources)


def test_natural_order_any_case_and_no_extension(sweep_folder):
    for old, new in (("0.png", "img10.JPG"), ("1.png", "IMG9.Tiff"), ("2.png", "img100")):
        (sweep_folder / old).rename(sweep_folder / new)
    assert names(sweep_folder) == ["IMG9.Tiff", "img10.JPG", "img100"]


def test_wildcards_and_brackets(sweep_folder):
    assert names(sweep_folder / "[02].png") == ["0.png", "2.png"]
    folder = sweep_folder.rename(sweep_folder.with_name("trip [2] 東京"))
    assert names(folder) == names(folder / "?.png") == ["0.png", "1.png", "2.png"]


def test_a_photo_named_twice_counts_once(sweep_folder):
    assert names([sweep_folder / "1.png", sweep_folder, sweep_folder / ".." / "sweep" / "0.png"]) == [
        "1.png",
        "0.png",
        "2.png",
    ]


def test_a_damaged_photo_in_a_folder_is_not_skipped(sweep_folder):
    (sweep_folder / "3.jpg").touch()
    with pytest.raises(InputError, match=r"3\.jpg: the file is empty"):
        find_photos(sweep_folder)


def test_too_many_photos(sweep_folder, monkeypatch):
    monkeypatch.setattr(finding, "MAX_PHOTOS", 2)
    with pytest.raises(InputError, match="3 photos is over the limit of 2"):
        find_photos(sweep_folder)


def test_a_mask_that_is_added_after_aligning_is_used(sweep_folder):
    alignment = stitcher.align(sweep_folder)
    covered = stitcher.render(alignment, crop=False)[..., 3] > 0
    mask = Image.new("L", (320, 240), 255)
    mask.paste(0, (20, 100, 60, 140))  # which no other photo sees
    mask.save(sweep_folder / "0.mask.png")
    hole = covered.sum() - (stitcher.render(alignment, crop=False)[..., 3] > 0).sum()
    assert 40 * 40 / 2 < hole < 40 * 40 * 4
