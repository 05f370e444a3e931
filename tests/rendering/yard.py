"""A yard in three dimensions, seen by a camera that swings about its owner. Lengths are in metres, y down."""

from functools import cache

import cv2
import numpy as np

from tests.scenes import textured_sphere

GROUND, WALL, ARM = 1.6, 25.0, 0.3
PAINT, POLE, COAT, HEAD = (255, 40, 40), (30, 30, 230), (240, 0, 240), (240, 240, 0)
POLE_RADIUS, FIGURE_WIDTH, FIGURE_HEIGHT = 0.05, 0.5, 1.7


def circle(radius):
    """A line painted round the owner, as the signed distance from it."""
    return lambda x, z: np.hypot(x, z) - radius


def straight(distance, slope=0.0):
    return lambda x, z: (z - distance - slope * x) / np.hypot(1, slope)


def at(degrees, distance):
    """The x and z of a place on the ground."""
    return distance * np.sin(np.radians(degrees)), distance * np.cos(np.radians(degrees))


@cache
def _grey(seed):
    return cv2.cvtColor(cv2.cvtColor(textured_sphere(seed, 1024), cv2.COLOR_RGB2GRAY), cv2.COLOR_GRAY2RGB)


def shoot(camera, lines=(), poles=(), figure=None, arm=ARM, seed=0, sideways=0.0):
    """The view of a camera held `arm` in front of its owner. Only the ground and the wall are grey."""
    shape = camera.height, camera.width
    pixels = np.indices(shape)[::-1].reshape(2, -1).T.astype(float)
    dx, dy, dz = (camera.bearings(pixels) @ camera.world_from_camera.T).T.reshape(3, *shape).astype("f4")
    ox, _, oz = (camera.world_from_camera @ [sideways, 0, arm]).tolist()
    level = np.hypot(dx, dz)
    dx, dy, dz = dx / level, dy / level, dz / level  # for each metre over the ground

    def texture(u, v):
        return cv2.remap(_grey(seed), u % 1024, v % 512, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)

    def paint(colour, inside, where):
        """`inside` is positive within the thing. Its edge is a pixel and a half wide."""
        cover = np.clip(inside / (1.5 * np.hypot(*np.gradient(inside)) + 1e-9) + 0.5, 0, 1) * where
        image[:] += cover[..., None] * (np.float32(colour) - image)

    reach = np.minimum(GROUND / np.maximum(dy, 1e-6), WALL - ox * dx - oz * dz)
    x, y, z = ox + reach * dx, reach * dy, oz + reach * dz
    on_ground = y > GROUND - 1e-3
    wall, ground = texture(np.arctan2(x, z) * 1024 / np.pi, 13 * y + 400), texture(25 * x, 25 * z)
    image = np.where(on_ground[..., None], 50 + 0.5 * ground, wall).astype("f4")
    for line in lines:
        paint(PAINT, 0.06 - np.abs(line(x, z)), on_ground)

    def upright(place):
        """For something that stands there: how far each ray passes to its side, and how high."""
        along, aside = (
            (place[0] - ox) * dx + (place[1] - oz) * dz,
            (place[0] - ox) * dz - (place[1] - oz) * dx,
        )
        return np.abs(aside), GROUND - along * dy, (along > 0) & (along * dy < GROUND)

    if figure:
        aside, height, seen = upright(figure)
        paint(COAT, np.minimum(FIGURE_WIDTH / 2 - aside, FIGURE_HEIGHT - 0.28 - height), seen)
        paint(HEAD, 0.15 - np.hypot(aside, height - (FIGURE_HEIGHT - 0.15)), seen)
    for pole in poles:
        aside, height, seen = upright(pole)
        paint(POLE, np.minimum(POLE_RADIUS - aside, 2.5 - height), seen)
    return np.rint(image).astype(np.uint8)
