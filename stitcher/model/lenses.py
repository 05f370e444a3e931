"""Every kind of camera, by the name of its lens. A field that a kind adds has a default of its own shape."""

from stitcher.model.camera import Camera
from stitcher.model.dual_fisheye import DualFisheye
from stitcher.model.fisheye import Fisheye
from stitcher.model.flat import FlatCamera

LENSES: dict[str, type[Camera]] = {kind.lens: kind for kind in (Camera, Fisheye, DualFisheye, FlatCamera)}
