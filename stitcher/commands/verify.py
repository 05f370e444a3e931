"""quasar-stitch verify"""

from pathlib import Path
from typing import Annotated

import typer

from stitcher.commands.console import printable
from stitcher.formats.proofs import PairClaim, read_proofs
from stitcher.model.errors import StitchError
from stitcher.model.evidence import PanoramaEvidence
from stitcher.parallel import one_blas_thread


def verify(
    file: Annotated[Path, typer.Argument(metavar="FILE.npz", help="A file that --save-proofs wrote.")],
) -> None:
    """Check saved proofs, without the photos or the solver."""
    proofs, verdicts = read_proofs(file), []
    with one_blas_thread():
        for title, claim in proofs:
            if claim is None:
                print(f"no proof  {printable(title)}")
                continue
            verdicts.append(claim.holds())
            verdict = "verified" if verdicts[-1] else "FAILED  "
            print(f"{verdict}  {printable(title)}: {_statement(claim)}", flush=True)
    if not verdicts:
        raise StitchError(f"{file}: holds no proof")
    if failed := verdicts.count(False):
        raise StitchError(f"{file}: {failed} of {len(verdicts)} proofs failed")
    unproved = f" Results without a proof: {len(proofs) - len(verdicts)}." * (len(proofs) > len(verdicts))
    print(f"{len(verdicts)} of {len(verdicts)} proofs verified, each to a millionth of its cost.{unproved}")
    print("They cover the vectors in this file, and do not show that the matches or the lenses are right.")


def _statement(claim: PairClaim | PanoramaEvidence) -> str:
    if isinstance(claim, PairClaim):
        return f"no rotation fits its {len(claim.a):,} matches better (cost {claim.cost:.4f})"
    return f"no rotations of its {len(claim.rotations)} cameras fit {len(claim.a):,} weighted inliers better"
