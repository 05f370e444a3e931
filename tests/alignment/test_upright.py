"""Levelling by the scene's upright edges."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

import stitcher
from tests.scenes import built_sphere, cameras_at, expose, rotation, textured_sphere

SWEEP = cameras_at([(yaw, 0) for yaw in (-45, -15, 15, 45)], size=(400, 300), wobble=0)


def lean_left(alignment, true):
    """The angle between the panorama's down and the scene's, in degrees."""
    found, camera = alignment.images[0].camera, true[0]
    return np.degrees(np.arccos(np.clip(found.world_from_camera[1] @ camera.world_from_camera[1], -1, 1)))


def leaning(pitch, roll):
    return [replace(c, world_from_camera=rotation(20, pitch, roll) @ c.world_from_camera) for c in SWEEP]


@pytest.mark.parametrize(("pitch", "roll"), [(0, 25), (12, -14), (-8, 3)])
def test_a_leaning_sweep_of_a_built_scene_comes_out_upright(pitch, roll):
    true = leaning(pitch, roll)
    assert lean_left(stitcher.align(expose(built_sphere(), true)), true) < 1


def test_the_sweep_alone_can_be_asked_for():
    true = leaning(0, 14)
    assert lean_left(stitcher.align(expose(built_sphere(), true), level="sweep"), true) == pytest.approx(
        14, abs=0.2
    )


@pytest.mark.parametrize("trunks", [0, 150], ids=["a field", "a forest"])
def test_a_level_sweep_of_nature_stays_level(trunks):
    sphere, random = textured_sphere().copy(), np.random.default_rng(0)
    for x, lean in zip(random.integers(0, 2048, trunks), random.normal(0.05, 0.06, trunks), strict=True):
        cv2.line(
            sphere,
            (int(x), 680),
            (int(x + 340 * lean), 340),
            (40, 30, 20),
            int(random.integers(2, 7)),
            cv2.LINE_AA,
        )
    assert lean_left(stitcher.align(expose(sphere, SWEEP)), SWEEP) < 0.5
