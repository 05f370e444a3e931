"""The masks that a user gives."""

import numpy as np
import pytest
from PIL import Image

import stitcher

MAGENTA = 255, 0, 255


def save_mask(path, size=(320, 240), style="grey"):
    """Black over the pixels [90:150, 30:90]."""
    white = np.full(size[::-1], True)
    white[90:150, 30:90] = False
    pixels = {
        "grey": white * np.uint8(255),
        "bits": white,
        "zeros and ones": white.view(np.uint8),
        "holes": np.dstack([np.full(white.shape, 255, np.uint8), white * np.uint8(255)]),
        "paint on a clear layer": np.dstack([np.zeros(white.shape, np.uint8), ~white * np.uint8(255)]),
    }
    Image.fromarray(pixels[style]).save(path)
    return path


def blot(path):
    pixels = np.array(Image.open(path))
    pixels[90:150, 30:90] = MAGENTA
    Image.fromarray(pixels).save(path)


def shows_magenta(picture):
    return (np.abs(picture[..., :3].astype(int) - MAGENTA).max(axis=2) < 70).any()


@pytest.mark.parametrize("style", ["grey", "bits", "zeros and ones", "holes", "paint on a clear layer"])
def test_a_mask_beside_a_photo_hides_its_black_part(sweep_folder, style):
    blot(sweep_folder / "0.png")
    save_mask(sweep_folder / "0.mask.png", style=style)
    result = stitcher.stitch(sorted(sweep_folder.iterdir()), crop=False)
    assert len(result.alignment.images) == 3
    assert not shows_magenta(result.image)
    assert np.count_nonzero(result.alignment.images[0].mask == 0) == 60 * 60


def test_one_mask_serves_every_photo_and_is_kept_in_the_project(sweep_folder, tmp_path):
    for photo in sweep_folder.iterdir():
        blot(photo)
    result = stitcher.stitch(sweep_folder, mask=save_mask(sweep_folder / "hood.png"))
    assert len(result.alignment.images) == 3 and not shows_magenta(result.image)
    for pair in result.alignment.pairs:
        x, y = pair.points.reshape(-1, 2).T
        assert not ((abs(x - 59.5) < 30) & (abs(y - 119.5) < 30)).any()
    stitcher.save_project(result.alignment, tmp_path / "p.json")
    (sweep_folder / "hood.png").unlink()
    assert np.array_equal(stitcher.render(stitcher.load_project(tmp_path / "p.json")), result.image)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "cannot read it"),
        (lambda path: path.write_text("white"), "not a"),
        (lambda path: path.write_bytes(save_mask(path).read_bytes()[:-60]), "damaged"),
        (lambda path: save_mask(path, (240, 320)), "the mask is 240 x 320 pixels, but"),
    ],
)
def test_a_bad_mask_is_named(command, sweep_folder, tmp_path, make, cause):
    make(tmp_path / "m.png")
    done = command("stitch", sweep_folder, "-o", tmp_path / "out.jpg", "--mask", tmp_path / "m.png")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert f"{tmp_path / 'm.png'}: " in done.err and cause in done.err


def test_an_output_never_replaces_a_mask(command, sweep_folder):
    done = command("stitch", sweep_folder, "-o", save_mask(sweep_folder / "1.mask.png"))
    assert (done.status, "is one of the inputs" in done.err) == (2, True)
