"""A panorama with everything decided, which paints frames and maps points."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stitcher.model.alignment import Alignment, Concern
from stitcher.model.errors import InputError
from stitcher.model.options import RenderOptions
from stitcher.parallel import Progress, one_blas_thread, silent
from stitcher.photos.photo import Photo
from stitcher.photos.shots import reopen
from stitcher.rendering import mapping
from stitcher.rendering.compose.composition import Composition, compose, with_other_masks
from stitcher.rendering.compose.tears import warn_of_tears
from stitcher.rendering.frame.layout import Layout, plan_layout, whole_canvas
from stitcher.rendering.frames import FramePainter, check_frames, check_gains
from stitcher.rendering.merged import merge_brackets
from stitcher.rendering.paint.picture import Scene
from stitcher.rendering.sources import Source, make_sources

_COMPOSING = "blend", "exposure", "warp", "brackets"
_FRAMING = (
    "projection",
    "width",
    "height",
    "crop",
    "fill",
    "stretch",
    "frame",
    "aspect",
    "yaw",
    "pitch",
    "roll",
)


class Plan:
    """How one panorama is made from its photos. `stitcher.prepare` gives one, and it never changes.

    `image` is an index into the alignment's images. Points are (N, 2), as x and y, with (0, 0) in the middle
    of the top left pixel. Any number of threads may use a plan at once.
    """

    def __init__(
        self,
        alignment: Alignment,
        panorama: int,
        photos: Sequence[Photo],
        options: RenderOptions,
        composition: Composition,
        layout: Layout,
    ) -> None:
        self.alignment, self.panorama, self.photos, self.options = alignment, panorama, photos, options
        self.composition, self.layout, self.canvas = composition, layout, layout.canvas
        self.scene = Scene(composition, layout.canvas, layout.has_gaps, layout.fill)
        self.frame_painter = FramePainter(self.scene)

    def __repr__(self) -> str:
        return (
            f"<Plan of {len(self.photos)} photos: {self.width} x {self.height}, {self.canvas.surface.name}>"
        )

    @property
    def width(self) -> int:
        return self.canvas.width

    @property
    def height(self) -> int:
        return self.canvas.height

    @cached_property
    def warnings(self) -> tuple[Concern, ...]:
        """What is wrong with the picture, beyond the alignment's own warnings."""
        return warn_of_tears(self.composition.sources, self.composition.tears, self.canvas)

    def paint(self, frames: Iterable[np.ndarray], gains: ArrayLike | None = None) -> np.ndarray:
        """Paint an array for each of `alignment.members(panorama)`, in that order, and return the panorama.

        Frames are (H, W) or (H, W, C), all with the same channels and all in uint8, uint16 or float32, as the
        result is. It is zero where no photo covers it. `gains`, (N,) or (N, C), multiply the frames first.
        """
        members = self.alignment.members(self.panorama)
        arrays = check_frames(frames, self.photos)
        factors = check_gains(gains, len(arrays), np.atleast_3d(arrays[0]).shape[2])
        by_image = dict(zip(members, map(np.atleast_3d, arrays), strict=True))
        rows = [members.index(source.image) for source in self.composition.sources]
        picture = self.frame_painter.paint(by_image, factors[rows])
        return picture.reshape(self.height, self.width, *arrays[0].shape[2:])

    def to_panorama(self, image: int, pixels: ArrayLike) -> np.ndarray:
        """Return where an image's pixels are drawn. NaN for one that is off the photo or off the picture."""
        points = _points(pixels)
        places = np.full(points.shape, np.nan)
        for index, camera in self._views(image):
            on_photo, view = camera.contains(points), self.composition.sources[index]
            in_view = points[on_photo]
            if view.image != image:
                in_view = view.camera.pixels(
                    mapping.world_rays(camera, in_view) @ view.camera.world_from_camera
                )
            places[on_photo] = self.canvas.locate(mapping.rays_of(self.composition, index, in_view))
        return np.where(self.canvas.contains(places)[:, None], places, np.nan)

    def to_photo(self, image: int, pixels: ArrayLike) -> np.ndarray:
        """Return where an image shows the panorama's pixels. NaN for one that it does not show."""
        points = _points(pixels)
        found, inside = np.full(points.shape, np.nan), np.flatnonzero(self.canvas.contains(points))
        rays, most = self.canvas.rays_at(points[inside]), np.full(len(inside), -1.0)
        for index, camera in self._views(image):
            view, in_photo = (
                self.composition.sources[index],
                mapping.pixels_along(self.composition, index, rays),
            )
            if view.image != image:
                in_photo = camera.pixels(mapping.world_rays(view.camera, in_photo) @ camera.world_from_camera)
            weights = mapping.weights_along(self.composition, index, rays, has_gaps=False)
            better = camera.contains(in_photo) & (
                weights > most
            )  # of a 360 camera's lenses, the one that is drawn
            found[inside[better]], most[better] = in_photo[better], weights[better]
        return found

    def owner(self, pixels: ArrayLike) -> np.ndarray:
        """Return the index (N,) of the image that supplies each of the panorama's pixels, or -1."""
        return mapping.owners(self.composition, self.canvas, _points(pixels), self.layout.has_gaps)

    def maps(self, image: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return x, y and weight, each (height, width) in float32.

        `cv2.remap(photo, x, y, ...)` lays the photo on the panorama, and the weights of all images sum to 1
        wherever any covers it. Away from the photo, x and y lie outside it.
        """
        return mapping.dense_maps(self.scene, self._views(image), image, self.frame_painter.holes())

    def reframed(self, **options: Any) -> "Plan":
        """Return the plan with other options for the size, the crop, the view or the projection.

        Exposure, warp and seams are reused, so this is quick, and no photo is read.
        """
        if unknown := options.keys() - {*_FRAMING, *_COMPOSING}:
            raise TypeError(f"reframed() got an unexpected keyword argument {min(unknown)!r}")
        if fixed := [
            name for name in _COMPOSING if options.get(name, kept := getattr(self.options, name)) != kept
        ]:
            raise InputError(f"{fixed[0]} decides how the photos are joined; prepare a new plan to change it")
        return laid_out(self, self.alignment, replace(self.options, **options))

    def _views(self, image: int) -> list[mapping.View]:
        """List the source that each lens of an image is drawn through, with that lens's own camera."""
        members = self.alignment.members(self.panorama)
        if isinstance(image, bool) or not isinstance(image, int | np.integer) or image not in members:
            raise InputError(f"expected one of the panorama's images, {_listed(members)}; got {image!r}")
        photo, images = self.photos[members.index(image)], self.alignment.images
        sources, bracket = self.composition.sources, images[image].bracket
        drawn = [
            index
            for index, source in enumerate(sources)
            if source.image == image or (bracket is not None and images[source.image].bracket == bracket)
        ]
        return [
            (
                max(
                    drawn,
                    key=lambda i: sources[i].camera.world_from_camera[:, 2] @ lens.world_from_camera[:, 2],
                ),
                lens,
            )
            for lens in images[image].camera.resized(photo.width, photo.height).parts()
        ]


def make_plan(
    alignment: Alignment,
    panorama: int,
    options: RenderOptions,
    opened: Iterable[Photo] = (),
    progress: Progress = silent,
) -> Plan:
    """Decide everything about one panorama. The files of the photos already `opened` are not opened again."""
    photos, about = reopen(alignment, panorama, opened), alignment.panoramas[panorama]
    with one_blas_thread():
        sources = _sources(alignment, panorama, photos, options)
        whole = whole_canvas([source.camera for source in sources], options, about)
        composition = compose(sources, about.motion == "flat", options, progress)
        layout = plan_layout(composition, whole, options, about)
    return Plan(alignment, panorama, photos, options, composition, layout)


def laid_out(plan: Plan, alignment: Alignment, options: RenderOptions) -> Plan:
    """Return the plan for other options, and for an alignment that differs only in its panorama's framing."""
    about, cameras = (
        alignment.panoramas[plan.panorama],
        [source.camera for source in plan.composition.sources],
    )
    with one_blas_thread():
        layout = plan_layout(plan.composition, whole_canvas(cameras, options, about), options, about)
    return Plan(alignment, plan.panorama, plan.photos, options, plan.composition, layout)


def remasked(plan: Plan, alignment: Alignment, progress: Progress = silent) -> Plan:
    """Return the plan for an alignment whose images differ only in `mask` and `keep`.

    Only the seams and the crop are found again, and only the photos that changed are read.
    """
    changed = {
        index
        for index, (old, new) in enumerate(zip(plan.alignment.images, alignment.images, strict=True))
        if old.mask is not new.mask or old.keep is not new.keep
    }
    members = alignment.members(plan.panorama)
    opened = [replace(p, keep=None) if i in changed else p for i, p in zip(members, plan.photos, strict=True)]
    photos, old = reopen(alignment, plan.panorama, opened), plan.composition.sources
    with one_blas_thread():
        fresh = _sources(alignment, plan.panorama, photos, plan.options)
        is_merged = len(fresh) < len(members)
        sources = [
            new if is_merged or new.image in changed else kept for kept, new in zip(old, fresh, strict=True)
        ]
        composition = with_other_masks(plan.composition, sources, progress)
    return laid_out(
        Plan(alignment, plan.panorama, photos, plan.options, composition, plan.layout),
        alignment,
        plan.options,
    )


def _sources(
    alignment: Alignment, panorama: int, photos: Sequence[Photo], options: RenderOptions
) -> list[Source]:
    return merge_brackets(
        make_sources(alignment, panorama, photos), alignment, merge=options.brackets == "auto"
    )


def _points(pixels: ArrayLike) -> np.ndarray:
    try:
        points = np.array(pixels, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"expected pixels as numbers of shape (N, 2): {error}") from error
    if points.size and (points.ndim != 2 or points.shape[1] != 2):
        raise InputError(f"expected pixels of shape (N, 2), got {points.shape}")
    return points.reshape(-1, 2)


def _listed(numbers: Sequence[int]) -> str:
    is_run = len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1
    return f"{numbers[0]} to {numbers[-1]}" if is_run else ", ".join(map(str, numbers))
