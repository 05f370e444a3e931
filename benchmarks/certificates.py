"""Seeded problems: is any certificate false against an independent search, and does every one verify?

    python -m benchmarks.certificates [FIRST_SEED [LAST_SEED]]

The totals so far are printed every 5,000 problems, so a run can be stopped, resumed or shared out by seeds.
"""

import argparse
from collections import Counter

from threadpoolctl import threadpool_limits

from tests.solver.audit import audit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("first", nargs="?", type=int, default=0)
    parser.add_argument("last", nargs="?", type=int, default=99_999)
    options = parser.parse_args()
    totals = Counter({"faults": 0})
    with threadpool_limits(1):
        for seed in range(options.first, options.last + 1):
            result = audit(seed)
            totals.update({"faults": len(result.faults), "against every set of inliers": result.exhaustive})
            totals[f"certified by {result.kind}" if result.certified else "not certified"] += 1
            for fault in result.faults:
                print(f"seed {seed}: {fault}", flush=True)
            if (seed + 1) % 5_000 == 0 or seed == options.last:
                counts = "; ".join(f"{name}: {count:,}" for name, count in sorted(totals.items()))
                print(f"seeds {options.first:,} to {seed:,}. {counts}", flush=True)
    raise SystemExit(totals["faults"] > 0)


if __name__ == "__main__":
    main()
