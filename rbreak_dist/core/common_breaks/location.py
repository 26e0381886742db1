"""Where the evidence puts each break, with an interval by inverting the likelihood ratio.

Least squares weighs series by their variance, so a factor or a few wandering series can pull its
date away from a break. The profile here counts each series in long-run variances, and the more
the likelier it is to have a break at all. The panel's average counts as one more series.
"""

from dataclasses import dataclass, replace

import numpy as np

from rbreak_dist.core.common_breaks.block import (
    Block,
    Regimes,
    orthonormalised,
    project_out,
    solved,
)
from rbreak_dist.core.common_breaks.evidence import Averages, loadings
from rbreak_dist.core.common_breaks.segments import Costs, running_ssr
from rbreak_dist.core.common_breaks.sums import Panel, Sums, add, dot, fixed_sum, ratio, real
from rbreak_dist.core.model.terms import Constant, Regressors, Terms, Trend
from rbreak_dist.kernels.base.arrays import Flags, Floats
from rbreak_dist.kernels.inference.date_intervals import likelihood_ratio_quantile

# The 95% point of the likelihood ratio for a date (Eo and Morley 2015).
_CRITICAL = round(likelihood_ratio_quantile(0.95), 2)
# A series whose best gain is this many long-run variances for each term has half its weight.
_HALF_WEIGHT = 10.0
# A squared step counts as a jump by what it has above this many variances.
_JUMP = 6.0
_LEAST_NOISE = 1e-3
_MOST_FROM_ONE = 50.0


@dataclass(frozen=True)
class Profile:
    """The gain from one break at each date, given the others; -inf beyond its neighbours."""

    gains: Floats
    rivals: Floats
    """What jumps would add to the gain at other dates nearby, had the break been put there."""
    admissible: Flags
    allowance: float
    """How far a date's gain may fall short of the best, for it to lie in the 95% interval."""

    def peak(self, around: int, reach: int, cut: int) -> int:
        """Find the best admissible date within reach; the present ``cut`` wins a tie."""
        near = self.admissible & (np.abs(np.arange(len(self.gains)) - around) <= reach)
        if not (near := near & (self.gains > self.gains[cut])).any():
            return cut
        return int(np.argmax(np.where(near, self.gains, -np.inf)))

    def interval(self, cut: int) -> tuple[int, int]:
        """Give the hull of the plausible dates. Where it meets the trimming, it goes on beyond."""
        plausible = self.gains + self.rivals >= self.gains[cut] - self.allowance
        plausible &= np.isfinite(self.gains)
        inside, every = np.flatnonzero(plausible & self.admissible), np.flatnonzero(plausible)
        first, last = np.flatnonzero(self.admissible)[[0, -1]]
        return (
            int(every[0] if inside[0] == first else inside[0]),
            int(every[-1] if inside[-1] == last else inside[-1]),
        )


def own_profiles(
    panel: Panel, regimes: Regimes, means: Averages, terms: Terms, shortest: int
) -> list[Profile]:
    """Profile each break of a panel whose series have their own coefficients."""
    # Only terms that all series share are also the terms of their average.
    is_shared = terms.parts in ((Constant(),), (Constant(), Trend()))
    average = Block.of_series(means.level[None], len(terms) > 1) if is_shared else None
    factor = None
    if average is not None and means.has_factor:
        factor = np.stack([average.residuals(regimes)[0], means.level])
    sums = panel.total(_own, regimes, factor, _MOST_FROM_ONE)
    if average is not None:
        add(sums, _own(average, regimes, None, 1e6))
    return _profiles(sums, real(sums["gains"]), regimes, shortest)


def pooled_profiles(panel: Panel, regimes: Regimes, costs: Costs) -> list[Profile]:
    """Profile each break by the pooled sum of squares."""
    assert costs.units is not None
    shortest, edges = costs.segments.shortest, regimes.edges
    unit = max(float(costs.ssr.max()), np.finfo(float).tiny)
    gains = np.full((len(regimes.cuts), edges[-1]), -np.inf)
    for j, (start, stop) in enumerate(zip(edges, edges[2:], strict=False)):
        cuts = np.arange(start + shortest, stop - shortest + 1)
        split = costs.ssr[costs.segments.cells(start, cuts)]
        split = split + costs.ssr[costs.segments.cells(cuts, stop)]
        gains[j, cuts] = (costs.ssr[costs.segments.cells(start, stop)] - split) / unit
    return _profiles(panel.total(_pooled, regimes, unit), gains, regimes, shortest)


def _filtered(block: Block, roots: Floats) -> Block:
    """Take these multiples of the row before from each row. At 1, the constant becomes a drift."""
    if not roots.any():
        return block
    seen = block.seen & ((block.previous >= 0) | (roots == 0)[:, None])
    x, y = ((v - roots[:, None] * block.lagged(v)) * seen for v in (block.x, block.y))
    x[: block.n_intercepts] = seen
    return replace(block, x=x, y=y, seen=seen)


def _own(block: Block, regimes: Regimes, factor: Floats | None, cap: float) -> Sums:
    block = block.adjusted(regimes)
    if factor is not None:
        y = block.y - loadings(block, block.residuals(regimes), factor[0], regimes) * factor[1]
        left = replace(block, y=y)
        is_left = left.deviations(left.residuals(block.whole)) > 1e-6 * block.deviations(
            block.residuals(block.whole)
        )
        block = replace(block, y=y * is_left[:, None])
    roots = block.roots(block.residuals(regimes), regimes)[1]
    wanders = block.wanders(roots)
    # A step is dated best as it stands, but a change of slope in whitened rows.
    has_slopes = isinstance(block.terms.parts[-1], Regressors)
    block = _filtered(block, np.where(wanders, 1.0, roots * has_slopes))
    raw = block.residuals(regimes)
    noise = block.winsorised(raw)
    least = _LEAST_NOISE * block.deviations(block.residuals(block.whole))
    variance = np.maximum(block.deviations(noise), least) ** 2
    long_run = variance * block.long_run_factors(block.roots(noise, regimes)[1])

    shape = len(regimes.cuts), len(block.y), regimes.edges[-1]
    gains, rivals, scores = np.zeros((3, *shape))
    jumps = np.maximum(ratio(raw**2, variance[:, None]) - _JUMP, 0) * wanders[:, None]
    chance, drift = np.zeros(shape[:2]), np.zeros(shape[:2])
    for j, (before, after) in enumerate(zip(regimes.spans, regimes.spans[1:], strict=False)):
        span, cut = slice(before.start, after.stop), after.start - before.start
        basis = orthonormalised(block.x[..., span])[0]
        y = project_out(basis, (block.y - raw + noise)[:, span])[0]
        columns = np.concatenate([basis, y[None]])
        forward, backward = running_ssr(columns), running_ssr(columns[..., ::-1])[:, ::-1]
        gain = ratio(forward[:, -1:] - forward[:, :-1] - backward[:, 1:], long_run[:, None])
        # Walks with heavy tails jump anywhere, so only a jump at the break is evidence of its date.
        gain[:, cut - 1] += jumps[:, after.start]
        best = gain.max(1) / len(basis)
        weight = np.minimum(best**2 / (best**2 + _HALF_WEIGHT**2), ratio(cap, best))
        gains[j, :, span.start + 1 : span.stop] = weight[:, None] * gain
        rivals[j, :, span] = weight[:, None] * jumps[:, span]
        chance[j] = weight * (len(basis) + 1)
        change = change_of_fit(basis, y, cut)
        scores[j, :, span] = ratio(weight, long_run)[:, None] * change * noise[:, span]
        drift[j] = ratio(weight, long_run) * dot(change, change) / y.shape[1]
    named = {"gains": gains, "rivals": rivals, "scores": scores, "chance": chance, "drift": drift}
    return {name: fixed_sum(values, axis=1) for name, values in named.items()}


def _pooled(block: Block, regimes: Regimes, unit: float) -> Sums:
    assert regimes.slopes is not None
    block, own = block.adjusted(regimes), block.n_intercepts
    noise = block.residuals(regimes)
    factors = block.long_run_factors(block.roots(noise, regimes)[1])
    shape = len(regimes.cuts), len(block.y), regimes.edges[-1]
    scores, drift = np.zeros(shape), np.zeros(shape[:2])
    for j, (before, after) in enumerate(zip(regimes.spans, regimes.spans[1:], strict=False)):
        span, cut = slice(before.start, after.stop), after.start - before.start
        shared = block.x[own:, :, span] * np.nan_to_num(regimes.slopes[j : j + 2])[..., None, None]
        old, new = (block.y[:, span] - sum(terms) for terms in shared)
        joined = np.concatenate([old[:, :cut], new[:, cut:]], axis=1)
        change = old - new + change_of_fit(block.x[:own, :, span], joined, cut)
        scores[j, :, span] = change * noise[:, span] / unit
        drift[j] = dot(change, change) / change.shape[1] / unit
    chance = np.broadcast_to(own * factors * block.deviations(noise) ** 2 / unit, drift.shape)
    named = {"scores": scores, "chance": chance, "drift": drift}
    return {name: fixed_sum(values, axis=1) for name, values in named.items()}


def change_of_fit(x: Floats, y: Floats, cut: int) -> Floats:
    """Give the new regime's fit less the old one's, at every date; zero if either has no rows."""
    change = np.zeros(y.shape)
    for sign, span in (-1, slice(cut)), (1, slice(cut, None)):
        basis, factor = orthonormalised(x[..., span])
        coefficients = solved(factor, project_out(basis, y[:, span])[1])
        change += sign * sum(coefficients[..., None] * x)
    return np.asarray(change * y[:, :cut].any(1, keepdims=True) * y[:, cut:].any(1, keepdims=True))


def _profiles(sums: Sums, gains: Floats, regimes: Regimes, shortest: int) -> list[Profile]:
    """Scale the critical value by Ω / D, for a profile that falls by D a date with variance 4 Ω.

    Ω is taken from the scores summed over the series, so it holds their correlation. The part of
    the gain that chance would give does not make the profile fall.
    """
    scores, chance, drift = (real(sums[name]) for name in ("scores", "chance", "drift"))
    rivals = real(sums["rivals"]) if "rivals" in sums else np.zeros(gains.shape)
    dates, profiles = np.arange(regimes.edges[-1]), []
    for j, (start, cut, stop) in enumerate(
        zip(*(regimes.edges[k:] for k in range(3)), strict=False)
    ):
        one = Block.of_series(scores[j, None, start:stop])
        factor = one.long_run_factors(one.roots(one.y, one.whole, 2)[1])
        variance = float(one.deviations(one.y)[0] ** 2 * max(factor[0], 1))
        fall = drift[j] * float(ratio(gains[j, cut] - chance[j], gains[j, cut]))
        profiles.append(
            Profile(
                np.where((dates > start) & (dates < stop), gains[j], -np.inf),
                rivals[j] * (dates != cut) * (np.abs(dates - cut) <= shortest),
                (dates >= start + shortest) & (dates <= stop - shortest),
                _CRITICAL * variance / fall if fall > 0 else np.inf,
            )
        )
    return profiles
