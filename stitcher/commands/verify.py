"""quasar-stitch verify"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from stitcher.commands.console import printable
from stitcher.formats.claims import Proof, fault_of, statement_of
from stitcher.formats.project.files import load_project
from stitcher.formats.proofs import differences, read_proofs
from stitcher.model.alignment import Alignment
from stitcher.model.errors import StitchError
from stitcher.parallel import one_blas_thread


def verify(
    file: Annotated[Path, typer.Argument(metavar="FILE.npz", help="A file that --save-proofs wrote.")],
    project: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also check that they are of this project's cameras.")
    ] = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with status 1 if anything is unproved.")
    ] = False,
) -> None:
    """Check saved proofs, without the photos or the solver."""
    proofs = read_proofs(file)
    alignment = load_project(project) if project else None
    if alignment and (found := list(differences(proofs, alignment))):
        others = f"; and {len(found) - 1} more differences" if len(found) > 1 else ""
        raise StitchError(f"{file}: its proofs are not of {project}: {found[0]}{others}")
    with one_blas_thread():
        verdicts = [verdict for proof in proofs if (verdict := _check_and_tell(proof)) is not None]
    if not verdicts:
        raise StitchError(f"{file}: holds no proof")
    if failed := verdicts.count(False):
        raise StitchError(f"{file}: {failed} of {len(verdicts)} proofs failed")
    unproved = len(proofs) - len(verdicts)
    rest = f" Results without a proof: {unproved}." if unproved else ""
    print(f"{len(verdicts)} of {len(verdicts)} proofs verified, each to a millionth of its cost.{rest}")
    print(f"{_scope(proofs, alignment, project)}, and do not show that the matches or the lenses are right.")
    if strict and unproved:
        raise StitchError(f"{file}: {unproved} of its {len(proofs)} results have no proof")


def _check_and_tell(proof: Proof) -> bool | None:
    """Print a proof's line, and return whether it holds, or None where there is none."""
    title = printable(proof.title)
    if proof.claim is None:
        print(f"no proof  {title}")
        return None
    fault = fault_of(proof.claim)
    print(
        f"FAILED    {title}: {fault}" if fault else f"verified  {title}: {statement_of(proof.claim)}",
        flush=True,
    )
    return fault is None


def _scope(proofs: Sequence[Proof], alignment: Alignment | None, project: Path | None) -> str:
    if alignment is None:
        return "They cover the vectors in this file"
    if sum(bool(proof.cameras) for proof in proofs) == len(alignment.panoramas):
        return f"They are of the cameras in {printable(str(project))}"
    return f"They record no lenses, agree with {printable(str(project))} in each rotation that they prove"
