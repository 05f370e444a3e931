"""What a report holds and must not hold, with no browser."""

import base64
import io
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image as Pillow
from PIL.ExifTags import GPS, IFD

import stitcher
from stitcher import Alignment, Image, InputError, Panorama
from stitcher.model.alignment import Concern
from stitcher.report.folders import Card, Cover, write_index
from stitcher.report.names import photo_names, without_folders
from tests.rendering.views import PAIR, tripod, views


def data_of(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page.read_text())[1])


def pictures_of(page):
    found = re.findall(r"data:image/jpeg;base64,([\w+/=]+)", page.read_text())
    return [Pillow.open(io.BytesIO(base64.b64decode(text))) for text in found]


def known_pair():
    cameras = tripod(PAIR)
    images = tuple(Image(view, camera, 0) for view, camera in zip(views(cameras), cameras, strict=True))
    return Alignment(images, (), (Panorama("auto", False, 0.0),))


def test_the_page_holds_no_position_and_no_folder(command, sweep, tmp_path):
    (folder := tmp_path / "secret place").mkdir()
    exif = Pillow.Exif()
    exif[IFD.GPSInfo] = {GPS.GPSLatitudeRef: "N", GPS.GPSLatitude: (48.0, 51.0, 29.0)}
    for index, view in enumerate(sweep.views):
        Pillow.fromarray(view).save(folder / f"{index}.jpg", exif=exif, quality=95)
    project, page = folder / "p.json", folder / "p.html"
    done = command("stitch", folder, "-o", folder / "p.png", "--save-project", project, "--report", page)
    assert done.status == 0 and f"Wrote {page}" in done.err
    assert "secret" not in page.read_text() and data_of(page)["names"] == ["0.jpg", "1.jpg", "2.jpg"]
    assert len(pictures_of(page)) == 4 and not any(picture.getexif() for picture in pictures_of(page))

    # Each inlier that is drawn is one point of the scene, by the true cameras.
    assert command("render", project, "-o", folder / "p.png", "--report", folder / "again.html").status == 0
    for report, least in ((page, 100), (folder / "again.html", 20)):
        pair = data_of(report)["scenes"][0]["pairs"][0]
        pixels = np.array(pair["matches"]["inliers"]) / 1000 * [320, 240, 320, 240] - 0.5
        a, b = sweep.cameras[pair["a"]], sweep.cameras[pair["b"]]
        seen = b.pixels(a.bearings(pixels[:, :2]) @ a.world_from_camera.T @ b.world_from_camera)
        assert len(pixels) > least and np.abs(seen - pixels[:, 2:]).max() < 4


@pytest.mark.filterwarnings("ignore::stitcher.StitchWarning")
def test_a_lost_photo_and_paths_in_messages(tmp_path):
    known, gone = known_pair(), tmp_path / "secret" / "go\udcffne.jpg"
    lost = Image(gone, known.images[0].camera, None, "it shows the same scene as /old secret/x y/b.jpg")
    warned = replace(known.panoramas[0], warnings=(Concern("any", f"see {gone}"),))
    page = tmp_path / "r.html"
    stitcher.write(Alignment((*known.images, lost), (), (warned,)), tmp_path / "r.jpg", report=page)
    text = page.read_text()
    assert "secret" not in text and "same scene as b.jpg." in text and "See go?ne.jpg." in text
    assert "ertified" not in re.sub(r"(?s)<script.*|<section id=\"evidence\" hidden>.*", "", text)


@pytest.mark.parametrize("crop", [True, False])
def test_the_viewer_has_the_panorama_in_eight_bits(tmp_path, crop):
    known = known_pair()
    deep = tuple(replace(image, source=image.source * np.uint16(257)) for image in known.images)
    image = stitcher.render(replace(known, images=deep), crop=crop, report=tmp_path / "r.html")
    expected = image[..., :3] / 257 * (1 if crop else image[..., 3:] / 65535)
    assert np.abs(np.asarray(pictures_of(tmp_path / "r.html")[0]) - expected).mean() < 7


def test_a_bad_name_is_refused_before_any_work(command, sweep_folder, tmp_path):
    photo, out = (sweep_folder / "0.png").rename(sweep_folder / "0.html"), tmp_path / "out.jpg"
    content, photos = photo.read_bytes(), [photo, sweep_folder / "1.png"]
    for page, cause in (
        (out, "web page"),
        (photo, "one of the inputs"),
        (tmp_path / "no" / "r.html", "exist"),
    ):
        for line in (["stitch", *photos, "-o", out], ["compare", *photos]):
            done = command(*line, "--report", page)
            assert done.status == 2 and cause in done.err and len(done.err.splitlines()) == 1
        with pytest.raises(InputError, match=cause):
            stitcher.stitch(photos, report=page, progress=lambda *_: pytest.fail("work began"))
    assert photo.read_bytes() == content and not out.exists()


def test_names_are_as_short_as_tells_them_apart():
    camera = tripod(PAIR)[0]
    sources = [Path("/x/a/1.jpg"), Path("/x/b/1.jpg"), Path("/x/b/2.jpg"), np.zeros((9, 9))]
    images = [*(Image(source, camera, 0) for source in sources), Image(Path("/x/v.mp4"), camera, 0, frame=7)]
    names = photo_names(Alignment(tuple(images), (), ()))
    assert names == ["a/1.jpg", "b/1.jpg", "2.jpg", "photo 3", "v.mp4 frame 7"]


@settings(max_examples=50)
@given(st.lists(st.text("ab ,.()é", max_size=6).map("Q{}Q".format), max_size=4), st.booleans())
def test_no_folder_survives_in_a_message(folders, windows):
    path = "\\".join(["C:", *folders, "a.jpg"]) if windows else "/".join(["", *folders, "a.jpg"])
    told = without_folders(f"1/2 and/or 3 / 4 of {path} and {path}: give --no-crop", [])
    assert told == "1/2 and/or 3 / 4 of a.jpg and a.jpg: give --no-crop"


@pytest.mark.parametrize(
    ("index", "link"),
    [("out/index.html", "a.jpg"), ("index.html", "out/a.jpg"), ("disk/index.html", "pictures/a.jpg")],
)
def test_a_batchs_index_links_through_a_symbolic_link(tmp_path, index, link):
    (tmp_path / "disk" / "pictures").mkdir(parents=True)
    (tmp_path / "out").symlink_to(tmp_path / "disk" / "pictures")
    write_index(
        tmp_path / index, [Card("a", tmp_path, [Cover(tmp_path / "out" / "a.jpg", "data:,", "")], [])]
    )
    assert f'href="{link}"' in (tmp_path / index).read_text()


def test_the_page_tells_what_the_crop_costs(tmp_path):
    stitcher.render(known_pair(), frame=(0, 0, 1, 1), roll=10, report=tmp_path / "r.html")
    assert "The frame reaches past the photos" in (tmp_path / "r.html").read_text()


def test_markers_and_outlines_follow_a_stretch(tmp_path):
    known, pixel = known_pair(), np.array([[60.0, 15]])
    camera = known.images[0].camera
    ray = camera.world_from_camera @ camera.bearings(pixel)[0]
    warned = replace(
        known, panoramas=(replace(known.panoramas[0], warnings=(Concern("any", "", (0,), tuple(ray)),)),)
    )
    with pytest.warns(stitcher.StitchWarning):
        stitcher.render(warned, stretch=True, roll=10, report=tmp_path / "r.html")
    plan, (scene,) = stitcher.prepare(known, stretch=True, roll=10), data_of(tmp_path / "r.html")["scenes"]
    size = np.array([plan.width, plan.height])
    assert scene["warnings"][0]["at"] * size - 0.5 == pytest.approx(plan.to_panorama(0, pixel)[0], abs=1)
    outline = np.vstack(scene["photos"][0]["outline"]) * size - 0.5
    in_photo = camera.pixels(plan.canvas.rays_at(outline) @ camera.world_from_camera)
    assert np.median(np.abs(camera.inset(*in_photo.T))) < 3
