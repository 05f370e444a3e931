import errno
import subprocess
import sys
from pathlib import Path

import pytest

from stitcher import Alignment, Camera, Image, InputError, Panorama
from stitcher.formats.output import atomic_write, check_writable, panorama_paths


@pytest.mark.parametrize(
    ("trouble", "reported"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt),
        (OSError(errno.ENOSPC, "No space left on device"), InputError),
    ],
)
def test_trouble_leaves_the_earlier_file_and_nothing_else(tmp_path, trouble, reported):
    path = tmp_path / "out.jpg"
    path.write_bytes(b"earlier")
    with pytest.raises(reported), atomic_write(path) as file:
        file.write(b"half")
        raise trouble
    assert [(p.name, p.read_bytes()) for p in tmp_path.iterdir()] == [("out.jpg", b"earlier")]


def test_a_kill_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "out.jpg"
    path.write_bytes(b"earlier")
    program = (
        "import os, pathlib, sys\nfrom stitcher.formats.output import atomic_write\n"
        "with atomic_write(pathlib.Path(sys.argv[1])) as file:\n"
        "    file.write(b'half'); file.flush(); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", program, path]).returncode == -9
    assert path.read_bytes() == b"earlier"
    assert [p.name for p in tmp_path.iterdir() if not p.name.startswith(".")] == ["out.jpg"]


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_an_input_is_known_under_another_name(tmp_path, link):
    (photo := tmp_path / "photo.jpg").write_bytes(b"photo")
    getattr(tmp_path / "out.jpg", link)(photo)
    with pytest.raises(InputError, match="never replaces an input"):
        check_writable(tmp_path / "out.jpg", [photo])


def test_in_a_folder_each_panorama_has_the_name_of_its_shot(tmp_path):
    camera, sources = Camera.centred(60, 40, 50), map(Path, ("R001.JPG", "a/R002.JPG", "b/r002.jpg"))
    images = tuple(Image(source, camera, index) for index, source in enumerate(sources))
    alignment = Alignment(images, (), (Panorama("spherical", True, 0.0),) * 3)
    assert [path.name for path in panorama_paths(tmp_path, alignment)] == [
        "R001.jpg",
        "R002.jpg",
        "r002-2.jpg",
    ]
    assert [path.name for path in panorama_paths(tmp_path / "a.png", alignment)] == [
        "a.png",
        "a-2.png",
        "a-3.png",
    ]
