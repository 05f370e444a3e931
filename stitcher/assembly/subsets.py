"""Aligning some of the photos, where the others are placed in another way."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from stitcher.adjustment.priors import stated_lenses
from stitcher.matching.features import Features
from stitcher.model.alignment import Alignment, Image, Pair, Panorama
from stitcher.model.errors import InputError, NoPanoramaError
from stitcher.model.options import AlignOptions
from stitcher.parallel import Progress
from stitcher.photos.photo import Photo

Align = Callable[[Sequence[Photo], Sequence[Features], AlignOptions, Progress], Alignment]


class OnlyPhotoError(InputError):
    """An `Align` was given one ordinary photo."""


def align_or_leave_out(
    align: Callable[[], Alignment], photos: Sequence[Photo], options: AlignOptions, alone: str | None
) -> Alignment:
    """What `align` makes of the photos, or else no panorama. `alone` is the reason for an only photo."""
    try:
        return align() if photos else Alignment((), (), ())
    except OnlyPhotoError:
        reasons = [alone]
    except NoPanoramaError as error:
        reasons = [reason for _, reason in error.reasons]
    left_out = zip(photos, stated_lenses(photos, options), reasons, strict=True)
    images = (
        Image(photo.source, lens.camera, None, why, photo.mask, photo.frame) for photo, lens, why in left_out
    )
    return Alignment(tuple(images), (), ())


def renumbered(part: Alignment, numbers: Sequence[int]) -> tuple[list[Pair], list[Panorama]]:
    """Its pairs and panoramas, with the numbers that its photos have among all."""
    pairs = [replace(pair, a=numbers[pair.a], b=numbers[pair.b]) for pair in part.pairs]
    panoramas = []
    for own in part.panoramas:
        warnings = (replace(w, photos=tuple(numbers[i] for i in w.photos)) for w in own.warnings)
        panoramas.append(replace(own, warnings=tuple(warnings)))
    return pairs, panoramas
