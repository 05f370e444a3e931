"""Branch and bound over rotations: the presolve for the relaxation, and the proof where that is loose.

The search starts from what `confine` leaves, and writes a certificate as it goes.
Boxes that cannot hold a better rotation are dropped. A match that is an inlier, or an outlier, in all of a
region's remaining boxes is decided there. Once few are undecided, the relaxation can settle the whole region.
Regions are of bounded size and are taken depth first, which bounds the memory.
"""

import math
from dataclasses import replace

import numpy as np

from quasar._bounds import Chart, Reach, Terms, chords, least_anywhere, minimise, possible_inliers
from quasar._boxes import Boxes
from quasar._certificate import Multipliers
from quasar._confine import confine
from quasar._problem import Fit, Problem
from quasar._record import Record
from quasar._regions import CHORD_MOVE, COUNT_MOVE, Region, first_region, gather, parts_for
from quasar._rotation import Floats, Indices, Mask, separation, to_quaternion, wahba, wahba_bound
from quasar._sdp.certify import certify
from quasar._sdp.dual import Dual
from quasar._solution import Solution, conclude, is_pinned, resolution, tolerance

_SMALLEST_BOX = 1e-14
_MOST_WAITING_TERMS = 2_000_000

# With more matches or steps than these, searching on is cheaper than the relaxation.
_RELAX_UNDECIDED = 8
_RELAX_STEPS = 5


def search(problem: Problem, candidate: Fit, max_steps: int) -> Solution:
    """Prove the candidate optimal, or find and prove a better rotation."""
    return _Search(problem, candidate).run(max_steps)


class _Search:
    def __init__(self, problem: Problem, candidate: Fit) -> None:
        self._problem = problem
        self._chart = Chart(problem, candidate)
        self._accept(candidate, tied=False)
        terms = self._chart.terms
        constant = problem.directions.ceiling - terms.gain.sum()
        radii = confine(terms, candidate.cost + self._margin - constant)
        self._closed_bound = candidate.cost if len(radii) else math.inf
        self._first = first_region(terms, constant, radii)
        self._record = Record(self._chart.axes, radii)

    def _accept(self, fit: Fit, *, tied: bool) -> None:
        self._best = fit
        self._margin = tolerance(fit.cost)
        self._tied = tied or not is_pinned(self._problem, fit)
        self._proof = "search"
        self._relax_up_to = _RELAX_UNDECIDED

    def run(self, max_steps: int) -> Solution:
        stack = [self._first]
        last_steps = min(max_steps // 10, _MOST_WAITING_TERMS // len(self._problem))
        for steps_left in range(max_steps, 0, -1):
            if steps_left <= last_steps:
                # The proof is unlikely to finish, so raise the weakest bounds, which set the gap.
                stack.sort(key=lambda region: -region.bound)
            region = stack.pop()
            terms = region.pool[region.undecided]
            if len(terms) == 0:
                self._record.add(region)
                self._solve_decided(region)
            elif not self._relax(region, terms):
                stack += self._refine(region, terms)
            if not stack:
                return self._conclude(self._closed_bound, self._proof, tied=self._tied)
        for region in stack:
            self._record.add(region)
        bound = min(self._closed_bound, *(region.bound for region in stack))
        return self._conclude(bound, "search, stopped by max_work", tied=True)

    def _conclude(self, bound: float, proof: str, *, tied: bool) -> Solution:
        certificate = self._record.certificate()
        solution = conclude(self._problem, self._best, bound, proof, tied=tied, certificate=certificate)
        if solution.certified and certificate is None:
            return replace(solution, proof=f"{proof}; its certificate was too large to keep")
        return solution

    def _solve_decided(self, region: Region) -> None:
        """With every match decided, the region is one Wahba problem."""
        a, b = self._problem.a[region.inliers], self._problem.b[region.inliers]
        bound = self._problem.directions.ceiling - len(a) + wahba_bound(a, b)
        self._closed_bound = min(self._closed_bound, bound)
        best = self._best
        own = np.count_nonzero(best.inliers[self._problem.directions.index]) == len(a)
        if own and best.inliers[region.inliers].all() and bound >= best.cost - self._margin / 10:
            return  # Its solution is the best rotation itself.
        if bound <= best.cost + self._margin:
            rotation = wahba(a, b)
            q = to_quaternion(self._chart.local(rotation))[:, None]
            costs = np.array([self._problem.evaluate(rotation).cost])
            self._offer(q, costs)
            self._note_ties(q, costs)

    def _relax(self, region: Region, terms: Terms) -> bool:
        """Try to prove, by the relaxation on its undecided matches, that the region holds nothing better."""
        best = self._best
        if self._tied or len(terms) > self._relax_up_to:
            return False
        labels = best.inliers[terms.index]
        inliers = np.count_nonzero(best.inliers[self._problem.directions.index])
        if not best.inliers[region.inliers].all() or len(region.inliers) + np.count_nonzero(labels) < inliers:
            return False  # The region is not the best rotation's own.
        dual = Dual.reduced(self._problem, best.rotation, terms.index, region.inliers)
        slack = self._margin / 10
        multipliers, _ = certify(dual, labels, slack, _RELAX_STEPS)
        if multipliers is None:
            self._relax_up_to = len(terms) // 2
            return False
        self._record.add(region, relaxation=Multipliers(best.rotation, terms.index, multipliers))
        self._closed_bound = min(self._closed_bound, best.cost - slack)
        self._proof = f"presolve, then relaxation on {len(terms)} of {len(self._problem)} matches"
        return True

    def _refine(self, region: Region, terms: Terms) -> list[Region]:
        """Split the region's boxes, and return those that stay open as new regions."""
        parts = parts_for(region, terms)
        number, boxes = self._record.add(region, parts), region.boxes.split(parts)
        members = np.arange(len(boxes))
        reach = Reach.of(boxes, terms)
        if reach.typical_move > COUNT_MOVE:
            possible, saving = possible_inliers(boxes, terms, reach)
            bound = region.constant + terms.gain.sum() - saving
            keep = self._contenders(bound)
            if reach.typical_move > CHORD_MOVE or len(keep) == 0:
                return gather(region, number, terms, boxes[keep], keep, bound[keep], reach, possible[keep])
            boxes, members = boxes[keep], keep

        offset, forms, slopes = chords(boxes, terms, reach)
        offset += region.constant
        forms += region.fixed[:, None]
        least, v = minimise(boxes, forms, reach.farthest)
        keep = self._contenders(offset + least)
        if len(keep) == 0:
            return []
        boxes, least = boxes[keep], least[keep]
        # Eigenvalues are dear. They help where the cost is flat, nearly quadratic, or askew to the axes.
        if self._tied or len(terms) <= _RELAX_UNDECIDED or reach.farthest > 0.1:
            least = np.maximum(least, least_anywhere(forms[:, keep]))
        bound, q = offset[keep] + least, boxes.quaternions(v[:, keep])
        costs = region.constant + terms.costs(q, region.fixed)
        self._offer(q, costs)
        (still,) = self._still_open(boxes, bound, q, costs).nonzero()
        boxes, members, slopes = boxes[still], members[keep[still]], slopes[keep[still]]
        return gather(region, number, terms, boxes, members, bound[still], reach, slopes > 0, slopes == 1)

    def _contenders(self, bound: Floats) -> Indices:
        """The boxes that may hold a better rotation, or an equally good one while no tie is known."""
        if not self._tied:
            return (bound <= self._best.cost + self._margin).nonzero()[0]
        keep = bound < self._best.cost - self._margin
        self._closed_bound = min(self._closed_bound, bound[~keep].min(initial=math.inf))
        return keep.nonzero()[0]

    def _offer(self, q: Floats, costs: Floats) -> None:
        """Take the cheapest of these rotations if it improves on the best."""
        cheapest = costs.argmin()
        if costs[cheapest] < self._best.cost - self._margin / 10:
            fit = self._problem.polish(self._chart.rotation(q[:, cheapest]))
            if fit.cost < self._best.cost:
                self._accept(fit, tied=self._tied and fit.cost > self._best.cost - self._margin)

    def _still_open(self, boxes: Boxes, bound: Floats, q: Floats, costs: Floats) -> Mask:
        """Close the boxes that are done with, given a rotation q in each and its cost."""
        cost, margin = self._best.cost, self._margin
        still = bound < cost - margin
        if boxes.half.max() < _SMALLEST_BOX:
            still[:], self._tied = False, True
        if not (self._tied or still.all()):
            # A box that can at best equal the cost stays open while it may hold a tie.
            excess = self._note_ties(q, costs)
            if not self._tied:
                still |= (bound <= cost + margin) & (excess > -4 * math.hypot(*boxes.half))
        self._closed_bound = min(self._closed_bound, bound[~still].min(initial=math.inf))
        return still

    def _note_ties(self, q: Floats, costs: Floats) -> Floats:
        """Look for a tie among these rotations, and return by what angle each is distinct from the best."""
        best = to_quaternion(self._chart.local(self._best.rotation))
        excess = separation(q.T, best) - resolution(self._problem, self._best)
        self._tied |= bool(((excess > 0) & (costs <= self._best.cost + self._margin)).any())
        return excess
