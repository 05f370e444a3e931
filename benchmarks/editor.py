"""How long the editor takes to answer an edit, against a whole stitch of the same photos in the same run.

    python -m benchmarks.editor FOLDER... [--tiles 300]

An answer is what the page waits for, through the real server: the new state, and its picture. "Sharp" adds
the detail that a stage 1,200 pixels wide then asks for, if it needs any. `--tiles` adds a rendered grid.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from urllib.request import ProxyHandler, build_opener

from PIL import Image

from stitcher.editor.opening import open_session
from stitcher.editor.server import serving
from stitcher.model.options import AlignOptions
from tests import tiles

STAGE = 1200, 700
SHARP_ENOUGH = 1.15  # as in sharpening.js
REPEATS = 3
EDITS: dict[str, Callable[[int], dict[str, object]]] = {
    "view": lambda n: {"kind": "aim", "view": [0, 0, 1 + n]},
    "crop": lambda n: {"kind": "crop", "box": [0.1, 0.2, 0.9 - 0.1 * n, 0.8]},
    "stroke": lambda n: {
        "kind": "brush",
        "brush": "keep",
        "path": [[0.3 + 0.2 * n, 0.45], [0.32 + 0.2 * n, 0.55]],
        "radius": 0.01,
    },
}


class Page:
    """Asks what the editor's page asks."""

    def __init__(self, address: str) -> None:
        self.address, self.opener = address, build_opener(ProxyHandler({}))
        self.state = json.load(self.opener.open(f"{address}state"))

    def post(self, path: str, /, **body: object) -> bytes:
        request = json.dumps({**body, "revision": self.state["revision"]}).encode()
        return self.opener.open(self.address + path, request).read()

    def edit(self, request: dict[str, object]) -> tuple[float, float]:
        """The seconds until the picture shows, and until it is sharp."""
        start, before = time.perf_counter(), self.state["picture"]
        self.state = json.loads(self.post("edit", **request))
        if is_new := self.state["picture"] != before:
            self.post("picture")
        shown, scene = time.perf_counter() - start, self.state["scene"]
        scale = min(STAGE[0] / scene["width"], STAGE[1] / scene["height"], 1)
        if is_new and scale > SHARP_ENOUGH * scene["resolution"]:
            self.post(
                "detail",
                box=[0, 0, 1, 1],
                pixels=round(scene["width"] * scene["height"] * scale**2),
            )
        return shown, time.perf_counter() - start

    def zoom(self, middle: float) -> float:
        """The seconds for a stage's worth at 100%."""
        start, scene = time.perf_counter(), self.state["scene"]
        x, y = min(STAGE[0] / scene["width"] / 2, 0.2), min(STAGE[1] / scene["height"] / 2, 0.5)
        self.post("detail", box=[middle - x, 0.5 - y, middle + x, 0.5 + y], pixels=STAGE[0] * STAGE[1])
        return time.perf_counter() - start


def measure(folder: Path, scratch: Path) -> None:
    start = time.perf_counter()
    line = [
        sys.executable,
        "cli.py",
        "stitch",
        folder,
        "-o",
        scratch / "p.jpg",
        "--save-project",
        scratch / "p.json",
    ]
    subprocess.run(line, check=True, capture_output=True)
    stitch = time.perf_counter() - start
    session = open_session([scratch / "p.json"], AlignOptions(), scratch / "drafts")
    print(f"{folder.name}: {len(session.names)} photos, stitched in {stitch:.2f} s")
    with serving(session) as address:
        page = Page(address)
        for name, request in EDITS.items():
            shown, sharp = map(median, zip(*(page.edit(request(n)) for n in range(REPEATS)), strict=True))
            print(f"  {name:7}{shown:5.2f} s, {shown / stitch:.3f} of a stitch; sharp in {sharp:.2f} s")
        start = time.perf_counter()
        page.post("refine")
        print(f"  the export's seams follow a pause by {time.perf_counter() - start:.2f} s")
        print(f"  100%   {median(page.zoom(middle) for middle in (0.25, 0.5, 0.75)):5.2f} s")


def grid(count: int, folder: Path) -> Path:
    columns = round((count * 4 / 3) ** 0.5)
    rows = count // columns
    picture = tiles.page(0, 224 * columns + 400, 168 * rows + 300)
    folder.mkdir()
    for index, tile in enumerate(tiles.cut(picture, tiles.places(columns, rows))):
        Image.fromarray(tile).save(folder / f"{index}.jpg", quality=92)
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--tiles", type=int)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for folder in arguments.folders + (
            [grid(arguments.tiles, scratch / "grid")] if arguments.tiles else []
        ):
            measure(folder, scratch)


if __name__ == "__main__":
    main()
