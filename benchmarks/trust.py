"""Spoil rendered sets in many seeded ways, and count how each stitch ends.

    python -m benchmarks.trust [SPHERE.jpg...]

The scenes are two rendered textures, and any equirectangular photographs that are named. A stitch is right if
it passes tests/judging.py. Otherwise it is warned of, refused, or silently wrong.
"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np
from PIL import Image

from tests.judging import judge
from tests.scenes import textured_sphere
from tests.spoiling import LAYOUTS, SPOILERS, shoot

SPHERE_SIZE = 2560, 1280  # the resolution of the photos
OUTCOMES = "right", "right, with a warning", "warned", "refused", "silently wrong"


def spoiled_set(seed: int, spheres: list[np.ndarray]) -> tuple[str, str, list, np.ndarray]:
    """Each spoiler in turn, and then four mixtures of two or three."""
    random = np.random.default_rng(seed)
    sphere, layout = spheres[random.integers(len(spheres))], str(random.choice(list(LAYOUTS)))
    turn = seed % (len(SPOILERS) + 4)
    chosen = [turn] if turn < len(SPOILERS) else random.choice(len(SPOILERS), random.integers(2, 4), False)
    shots = shoot(sphere, layout, random)
    for index in sorted(chosen):
        shots = SPOILERS[index](shots, sphere, random)
    return "+".join(SPOILERS[index].__name__ for index in sorted(chosen)), layout, shots, sphere


def outcome(fault: str | None, told: list[str]) -> str:
    if fault is None:
        return OUTCOMES[bool(told)]
    return "refused" if fault == "refused" else "warned" if told else "silently wrong"


def scenes(paths: list[Path]) -> list[np.ndarray]:
    real = [Image.open(path).convert("RGB").resize(SPHERE_SIZE, Image.Resampling.LANCZOS) for path in paths]
    return [textured_sphere(0), textured_sphere(1), *map(np.asarray, real)]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("spheres", nargs="*", type=Path)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(300))
    arguments = parser.parse_args()
    spheres, counts = scenes(arguments.spheres), Counter()
    for seed in arguments.seeds:
        name, layout, shots, sphere = spoiled_set(seed, spheres)
        fault, told = judge(shots, sphere)
        counts["mixtures" if "+" in name else name, outcome(fault, told)] += 1
        if fault or told:
            print(f"{seed} {name}, {layout}: {outcome(fault, told)}: {fault}; told {told}", flush=True)
    print("Spoiled by", *OUTCOMES, sep=" | ")
    for name in dict.fromkeys(name for name, _ in counts):
        print(name, *(counts[name, kind] for kind in OUTCOMES), sep=" | ")
    print("all", *(sum(n for (_, end), n in counts.items() if end == kind) for kind in OUTCOMES), sep=" | ")


if __name__ == "__main__":
    main()
