"""How truly hand-held brackets of a known scene come back.    python -m benchmarks.brackets"""

import tempfile
from pathlib import Path

import numpy as np
import OpenEXR

import stitcher
from stitcher.model.options import RenderOptions
from stitcher.rendering.plan import make_plan
from tests.brackets.shooting import gamma, punchy, room, save, shoot, srgb, stops_off, true_light
from tests.scenes import cameras_at, ring

STOPS = (-6, -3, 0, 3, 6)
CAMERAS = {
    "sRGB, no EXIF": (srgb, False),
    "gamma 2.2, no EXIF": (gamma, False),
    "S curve, EXIF": (punchy, True),
    "S curve, no EXIF": (punchy, False),
}


def main() -> None:
    print("| Camera | Stops in the scene | Median error | 90% within | Burnt out |\n|---|---|---|---|---|")
    for name, (curve, has_exif) in CAMERAS.items():
        frames, cameras = shoot(room(), cameras_at(ring(8), 70, (560, 420)), STOPS, curve, shake=0.5)
        with tempfile.TemporaryDirectory() as temporary:
            folder = save(Path(temporary), frames, STOPS if has_exif else None)
            result = stitcher.stitch(folder)
            (path,) = stitcher.write(result.alignment, folder / "light.exr")
            found = OpenEXR.File(str(path)).channels()["RGB"].pixels
            canvas = make_plan(result.alignment, 0, RenderOptions()).canvas
        middles = slice(len(STOPS) // 2, None, len(STOPS))
        true = true_light(
            room(), canvas, [image.camera for image in result.alignment.images[middles]], cameras[middles]
        )
        span = np.ptp(np.log2(np.quantile(true, [0.001, 0.999])))
        median, most = np.quantile(stops_off(found, true), [0.5, 0.9])
        burnt = (result.image.max(axis=2) >= 254).mean()
        print(f"| {name} | {span:.1f} | {median:.3f} | {most:.3f} | {burnt:.2%} |")


if __name__ == "__main__":
    main()
