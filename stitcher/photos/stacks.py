"""The channels of a microscope's or a multispectral TIFF, and the colour picture that stands for them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

Colour = tuple[float, float, float]

_COLOURS: tuple[Colour, ...] = ((1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1), (0, 1, 1), (1, 0, 1), (1, 1, 0))
"""Those that ImageJ gives to channels that state none."""
_AXIS_WORDS = {"Z": "focal planes", "T": "time points"}


@dataclass(frozen=True)
class Channel:
    name: str
    """Empty where the file gives none."""
    colour: Colour
    """Red, green and blue from 0 to 1, in which it is shown."""


def channel_pages(tiff: Any) -> list[Any]:
    """The pages of a `tifffile.TiffFile` that make its picture: one for each channel, or else the first.

    Its `series` would not do: the first one of a set of OME files is the same tile, whichever is opened.
    """
    first, axes = tiff.pages.first, _axes(tiff)
    count = axes.get("C", 1)
    if count < 2 or first.samplesperpixel > 1:
        return [first]
    stride = math.prod(list(axes.values())[list(axes).index("C") + 1 :])
    numbers = [channel * stride for channel in range(min(count, len(tiff.pages) + 1))]
    planes = _listed(ome_pixels(tiff).get("TiffData"))
    stated = {p.get("FirstC", 0): p.get("IFD", 0) for p in planes if not (p.get("FirstZ") or p.get("FirstT"))}
    if len(stated) == count:
        numbers = [stated[channel] for channel in sorted(stated)]
    if len(set(numbers)) < len(numbers):  # each channel has a file of its own
        return [first]
    if max(numbers) >= len(tiff.pages):
        raise ValueError(f"some of its {count} channels are missing")
    return [tiff.pages[number] for number in numbers]


def unread_pages(tiff: Any, read: int) -> str:
    """What the file holds besides the `read` pages, such as "5 focal planes", or nothing."""
    alike = sum(page.shape == tiff.pages.first.shape for page in tiff.pages)  # the others are thumbnails
    axes = _axes(tiff)
    stacked = [f"{axes[axis]} {words}" for axis, words in _AXIS_WORDS.items() if axes.get(axis, 1) > 1]
    return (" and ".join(stacked) or f"{alike} pages") if alike > read else ""


def _axes(tiff: Any) -> dict[str, int]:
    """The length of each axis along which the pages run, the slowest first."""
    if pixels := ome_pixels(tiff):
        return {axis: pixels.get(f"Size{axis}", 1) for axis in pixels.get("DimensionOrder", "XYCZT")[:1:-1]}
    if imagej := tiff.imagej_metadata:
        return {"T": imagej.get("frames", 1), "Z": imagej.get("slices", 1), "C": imagej.get("channels", 1)}
    shaped = (tiff.shaped_metadata or [{}])[0]
    return dict(zip(shaped.get("axes", "")[:-2], shaped.get("shape", []), strict=False))


def _listed(elements: Any) -> list[dict[str, Any]]:
    """XML elements of one name, of which tifffile makes a list only if there are several."""
    return [element or {} for element in (elements if isinstance(elements, list) else [elements])]


def describe_channels(tiff: Any, count: int) -> tuple[Channel, ...]:
    """The names and colours that OME's or ImageJ's metadata gives them."""
    names, colours = [], []
    if pixels := ome_pixels(tiff):
        for channel in _listed(pixels.get("Channel")):
            names.append(str(channel.get("Name", "")))
            if isinstance(rgba := channel.get("Color"), int):
                colours.append([(rgba >> shift & 255) / 255 for shift in (24, 16, 8)])
    elif imagej := tiff.imagej_metadata:
        names = [str(label).partition("\n")[0] for label in np.atleast_1d(imagej.get("Labels", []))]
        colours = (np.reshape(imagej.get("LUTs", []), (-1, 3, 256))[..., -1] / 255).tolist()
    if len(colours) != count or len(np.unique(colours, axis=0)) == 1 or not np.any(colours, axis=1).all():
        colours = [list(_COLOURS[index % len(_COLOURS)]) for index in range(count)]
    names = names[:count] if len(names) >= count else [""] * count
    return tuple(Channel(name, (r, g, b)) for name, (r, g, b) in zip(names, colours, strict=True))


def ome_pixels(tiff: Any) -> dict[str, Any]:
    """The attributes and children of the first image's `Pixels` element. Empty for any other TIFF."""
    from tifffile import xml2dict

    try:
        tree = xml2dict(tiff.ome_metadata) if tiff.ome_metadata else {}
    except SyntaxError:  # broken metadata counts as none, and the pages that are then unread are a warning
        return {}
    return _listed((tree.get("OME") or {}).get("Image"))[0].get("Pixels") or {}


def composite(samples: np.ndarray, channels: tuple[Channel, ...]) -> np.ndarray:
    """RGB (H, W, 3) of the same type, from (H, W, channels): the sum of each in its colour.

    The scale is the same for every tile of a set, and is such that nothing clips.
    """
    colours = np.array([channel.colour for channel in channels], np.float32)
    return np.rint(samples @ (colours / colours.sum(axis=0).max())).astype(samples.dtype)
