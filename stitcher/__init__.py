"""Panorama stitching with certified rotations. Only the names listed here are public.

They are imported on first use, so that the command can prepare its process before NumPy starts.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stitcher.api import Plan, Result, align, prepare, render, stitch, write
    from stitcher.formats.project.files import load_project, save_project
    from stitcher.geometry.camera import Camera
    from stitcher.model.alignment import Alignment, Concern, Image, Pair, Panorama
    from stitcher.model.errors import InputError, StitchError, StitchWarning

__version__ = "0.2.0"

__all__ = [
    "Alignment",
    "Camera",
    "Concern",
    "Image",
    "InputError",
    "Pair",
    "Panorama",
    "Plan",
    "Result",
    "StitchError",
    "StitchWarning",
    "align",
    "load_project",
    "prepare",
    "render",
    "save_project",
    "stitch",
    "write",
]

_HOMES = ("model.errors", "geometry.camera", "model.alignment", "api", "formats.project.files")


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'stitcher' has no attribute {name!r}")
    modules = (import_module(f"stitcher.{home}") for home in _HOMES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))


def __dir__() -> list[str]:
    return __all__
