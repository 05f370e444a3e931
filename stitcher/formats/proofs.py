"""The file of proofs: all that a checker needs, as the plain arrays that docs/solver.md lists."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

import quasar
from stitcher.formats.arrays import read_arrays, write_arrays
from stitcher.formats.claims import Claim, PairClaim, Proof
from stitcher.formats.output import check_writable
from stitcher.model.alignment import Alignment, Pair, fingerprint_of
from stitcher.model.errors import InputError, StitchWarning
from stitcher.model.evidence import PairEvidence, PanoramaEvidence

_FORMAT = 1
_MOST_ROWS = 2_000_000
"""Of a table, such as a proof's matches. Checking so many takes about a gigabyte."""

# Each array's type of number and shape. None stands for any length.
_Layout = Mapping[str, tuple[type, tuple[int | None, ...]]]
_VECTORS: _Layout = {"a": (float, (None, 3)), "b": (float, (None, 3))}
_PAIR: _Layout = {
    **_VECTORS,
    "noise_bound": (float, (None,)),
    "rotation": (float, (3, 3)),
    "cost": (float, ()),
    "lower_bound": (float, ()),
}
_BOXES: _Layout = {
    "axes": (float, (2, 3, 3)),
    "radii": (float, (None, 3)),
    "batches": (int, (None, 6)),
    "members": (int, (None,)),
}
_MATRIX: _Layout = {"matrix": (float, (None, None))}
_MULTIPLIERS: _Layout = {"rotation": (float, (3, 3)), "undecided": (int, (None,)), **_MATRIX}
_PANORAMA: _Layout = {
    "pairs": (int, (None, 2)),
    **_VECTORS,
    "weights": (float, (None,)),
    "rotations": (float, (None, 3, 3)),
}
_INDEX: _Layout = {"kinds": (str, (None,)), "titles": (str, (None,))}


def pair_proof(title: str, evidence: PairEvidence | None) -> Proof:
    if evidence is None or not (found := evidence.solution).certified or found.certificate is None:
        return Proof(title, None)
    problem = evidence.a, evidence.b, np.atleast_1d(evidence.noise_bound)
    return Proof(title, PairClaim(*problem, found.rotation, found.cost, found.lower_bound, found.certificate))


def proofs_of(alignment: Alignment) -> list[Proof]:
    """Each panorama's pairs, and then the panorama itself."""
    images, proofs = alignment.images, []
    names = [image.source.name if isinstance(image.source, Path) else "" for image in images]
    if "" in names or len(set(names)) < len(names):
        names = [f"{name} (photo {n})" if name else f"photo {n}" for n, name in enumerate(names, 1)]
    for index, panorama in enumerate(alignment.panoramas):
        for pair in (pair for pair in alignment.pairs if images[pair.a].panorama == index):
            swapped = pair.evidence and not np.array_equal(pair.evidence.solution.rotation, pair.b_from_a)
            a, b = (pair.b, pair.a) if swapped else (pair.a, pair.b)
            proofs.append(pair_proof(f"{names[a]} to {names[b]}", pair.evidence))
        # Evidence for cameras that have been changed since says nothing of this alignment.
        evidence = panorama.evidence if panorama.certified else None
        current = evidence if evidence and _has_rotations(alignment, index, evidence) else None
        proofs.append(Proof(f"Panorama {index + 1}", current, fingerprint_of(alignment, index)))
    return proofs


def _has_rotations(alignment: Alignment, panorama: int, evidence: PanoramaEvidence) -> bool:
    """Whether the evidence is for exactly the rotations of a panorama's cameras, in any order."""
    drawn = [alignment.images[index].camera.world_from_camera for index in alignment.members(panorama)]
    return sorted(np.array(drawn).tolist()) == sorted(evidence.rotations.tolist())


def differences(proofs: Sequence[Proof], alignment: Alignment) -> Iterator[str]:
    """Each way in which the proofs are not those that `proofs_of` gave for this alignment."""
    expected: list[Pair | int] = []
    for index in range(len(alignment.panoramas)):
        expected += [*(pair for pair in alignment.pairs if alignment.images[pair.a].panorama == index), index]
    if len(expected) != len(proofs):
        yield f"the project has {len(expected)} pairs and panoramas, and the proofs are of {len(proofs)}"
        return
    for (title, claim, cameras), result in zip(proofs, expected, strict=True):
        if isinstance(result, Pair):
            if claim and not _is_about(claim, result):
                yield f"{title}: the project has another rotation or cost for this pair"
        elif cameras not in ("", fingerprint_of(alignment, result)) or (
            claim and not (isinstance(claim, PanoramaEvidence) and _has_rotations(alignment, result, claim))
        ):
            yield f"{title}: the project has other cameras"


def _is_about(claim: Claim, pair: Pair) -> bool:
    return (
        isinstance(claim, PairClaim)
        and (len(claim.a), claim.cost) == (pair.matches, pair.cost)
        and any(np.array_equal(claim.rotation, rotation) for rotation in (pair.b_from_a, pair.b_from_a.T))
    )


def check_proofs_output(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse a bad name before any slow work."""
    if path.suffix.lower() != ".npz":
        raise InputError(f"{path}: the name of a file of proofs must end in .npz")
    check_writable(path, inputs)


def write_proofs(proofs: Sequence[Proof], path: Path) -> None:
    arrays, kinds = {"format": np.array(_FORMAT)}, []

    def put(prefix: str, source: object, layout: _Layout) -> None:
        arrays.update({f"{prefix}/{name}": np.asarray(getattr(source, name)) for name in layout})

    for number, (_, claim, _) in enumerate(proofs):
        if isinstance(claim, PairClaim):
            put(f"{number}", claim, _PAIR)
            if isinstance(certificate := claim.certificate, np.ndarray):
                kinds.append("relaxation")
                arrays[f"{number}/matrix"] = certificate
                continue
            kinds.append(certificate.kind)
            put(f"{number}", certificate, _BOXES if certificate.kind == "boxes" else {})
            for which, multipliers in enumerate(certificate.relaxations):
                put(f"{number}/{which}", multipliers, _MULTIPLIERS)
        else:
            kinds.append("panorama" if claim else "none")
            put(f"{number}", claim, _PANORAMA if claim else {})
    arrays |= {"kinds": np.array(kinds), "titles": np.array([proof.title for proof in proofs])}
    arrays["cameras"] = np.array([proof.cameras for proof in proofs])
    _check_rows(arrays, path)
    write_arrays(arrays, path)
    if missing := kinds.count("none"):
        message = f"{path}: {missing} of the {len(kinds)} results in it come without a proof"
        warnings.warn(message, StitchWarning, stacklevel=2)


def read_proofs(path: Path) -> list[Proof]:
    """Nothing is checked here but the arrays' names, types and shapes."""
    arrays = read_arrays(path)
    if not arrays.keys() >= {"format", *_INDEX}:
        raise InputError(f"{path}: is not a file of proofs; --save-proofs writes one")
    _check_rows(arrays, path)

    def take(prefix: str, layout: _Layout) -> dict[str, np.ndarray]:
        return {name: _fitting(arrays, prefix + name, *form, path) for name, form in layout.items()}

    if (version := take("", {"format": (int, ())})["format"]) != _FORMAT:
        raise InputError(f"{path}: has format {version}, and this version reads only format {_FORMAT}")
    kinds, titles = take("", _INDEX).values()
    if not len(kinds) == len(titles) <= _MOST_ROWS:
        raise InputError(f"{path}: is damaged: it lists {len(kinds):,} proofs and {len(titles):,} titles")
    cameras = (
        _fitting(arrays, "cameras", str, (len(kinds),), path) if "cameras" in arrays else [""] * len(kinds)
    )

    def claim(prefix: str, kind: str) -> Claim | None:
        certificate: quasar.Certificate | np.ndarray
        if kind in ("none", "panorama"):
            return PanoramaEvidence(**take(prefix, _PANORAMA)) if kind == "panorama" else None
        if kind == "relaxation":
            certificate = take(prefix, _MATRIX)["matrix"]
        elif kind == "cliques":
            certificate = quasar.Certificate("cliques")
        elif kind == "boxes":
            relaxations: list[quasar.Multipliers] = []
            while f"{prefix}{len(relaxations)}/matrix" in arrays:
                relaxations.append(quasar.Multipliers(**take(f"{prefix}{len(relaxations)}/", _MULTIPLIERS)))
            certificate = quasar.Certificate("boxes", **take(prefix, _BOXES), relaxations=tuple(relaxations))
        else:
            raise InputError(f"{path}: is damaged: it lists a proof of the unknown kind {kind[:40]!r}")
        a, b, bound, rotation, cost, lower_bound = take(prefix, _PAIR).values()
        return PairClaim(a, b, bound, rotation, float(cost), float(lower_bound), certificate)

    return [
        Proof(str(titles[number]), claim(f"{number}/", str(kind)), str(cameras[number]))
        for number, kind in enumerate(kinds)
    ]


def _check_rows(arrays: Mapping[str, np.ndarray], path: Path) -> None:
    if any(array.ndim > 1 and len(array) > _MOST_ROWS for array in arrays.values()):
        raise InputError(f"{path}: is too large: a proof may have at most {_MOST_ROWS:,} matches")


def _fitting(
    arrays: Mapping[str, np.ndarray], name: str, kind: type, shape: tuple[int | None, ...], path: Path
) -> np.ndarray:
    if (array := arrays.get(name)) is None:
        raise InputError(f"{path}: is damaged: the array {name} is missing")
    fits = array.ndim == len(shape) and all(n in (None, m) for n, m in zip(shape, array.shape, strict=True))
    if not fits or array.dtype.kind not in {float: "f", int: "iu", str: "U"}[kind]:
        raise InputError(f"{path}: is damaged: the array {name} has the wrong shape or type")
    return array
