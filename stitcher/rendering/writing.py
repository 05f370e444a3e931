"""Writing a picture with the channels, the depth and the scale that its photos have."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from stitcher.formats.pictures.files import write_picture
from stitcher.formats.pictures.formats import EXR, TIFF, Format, check_format
from stitcher.formats.pictures.picture import Picture
from stitcher.model.errors import StitchWarning
from stitcher.parallel import one_blas_thread
from stitcher.photos.photo import Photo
from stitcher.photos.stacks import Channel
from stitcher.rendering.merged import Merged
from stitcher.rendering.paint.channels import Channels
from stitcher.rendering.plan import Plan
from stitcher.rendering.sources import Source
from stitcher.rendering.tagging import describe


def depth_of(plan: Plan, kind: Format) -> type:
    """Return the deepest type that both a photo and the format have. float16 stands for linear light."""
    is_deep = kind.has_16_bits and any(source.photo.bits == 16 for source in plan.composition.sources)
    return np.float16 if kind is EXR else np.uint16 if is_deep else np.uint8


def stack_channels(photos: Sequence[Photo]) -> tuple[Channel, ...]:
    """Return the channels of the photo that has most, if any is a stack."""
    return max((photo.channels for photo in photos), key=len)


def writes_stack(plan: Plan, path: Path) -> bool:
    return bool(stack_channels(plan.photos)) and not _obstacle(plan, path)


def write_as_photos(plan: Plan, path: Path, picture: Picture, paint: Callable[..., Picture]) -> None:
    """Write an RGB picture, in grey if the photos are. For stacks, `paint` gives each channel in its place.

    `paint` is a `Scene.picture`.
    """
    metadata = describe(plan.composition.sources, plan.canvas, plan.options.dpi)
    channels = stack_channels(plan.photos)
    with one_blas_thread(), closing(picture.tiles):
        if writes_stack(plan, path):
            from stitcher.formats.pictures.stack import write_stack

            pages = [
                paint(
                    picture.dtype,
                    channels=Channels((channel.colour,), are_levels=False),
                    load=partial(Source.load_channel, channel=index),
                )
                for index, channel in enumerate(channels)
            ]
            write_stack(path, pages, channels, metadata.scale)
            return
        if channels:
            message = f"{path}: the {len(channels)} channels are mixed into one colour picture, as "
            message += str(_obstacle(plan, path))
            warnings.warn(message, StitchWarning, stacklevel=2)
        is_grey = all(photo.is_grey for photo in plan.photos)
        write_picture(path, picture.in_grey() if is_grey else picture, metadata, plan.options.quality)


def _obstacle(plan: Plan, path: Path) -> str | None:
    """Tell why stacks cannot be written with their channels apart, if so."""
    if len({len(photo.channels) for photo in plan.photos}) > 1:
        return "the photos do not all have the same number"
    if isinstance(plan.composition.sources[0], Merged):
        return "brackets are merged in colour; --brackets off keeps them apart"
    return None if check_format(path) is TIFF else "only a .tif holds them apart"
