"""Every kind of camera, by the name of its lens. A field that a kind adds has a default of its own shape."""

from stitcher.geometry.camera import Camera
from stitcher.geometry.dual_fisheye import DualFisheye
from stitcher.geometry.fisheye import Fisheye
from stitcher.geometry.flat import FlatCamera

LENSES: dict[str, type[Camera]] = {kind.lens: kind for kind in (Camera, Fisheye, DualFisheye, FlatCamera)}
