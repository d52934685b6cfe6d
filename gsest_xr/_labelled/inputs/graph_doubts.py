"""Notice counts on a graph in which each node includes its descendants, as taxonomies report."""

import numpy as np

from gsest_xr._labelled.inputs.blocks import Block
from gsest_xr._solvers.order import Factor
from gsest_xr._types import Floats

_RAREST_COINCIDENCE = 1e-3
_STEPS_FOR_EACH_EDGE = 50  # a doubt may cost no more than a fit
_ROUNDING = 1e-9


def about_subtree_totals(block: Block, counts: Floats, axis: int) -> str | None:
    """Return a warning if the counts are totals along the graph of `axis`, either way up."""
    order, name = block.layout.order, block.layout.names[axis]
    factor = order.factors[axis]
    if factor.is_chain or not factor.edge_count:
        return None
    totals = order.margin(counts, axis).sum(axis=0)
    drops = np.subtract(*totals[factor.edges]) / max(totals.max(), 1)
    for turned in (False, True):
        if (-drops if turned else drops).min() < -_ROUNDING:
            continue
        ties, tangled = _ties(factor.reversed(), totals[::-1]) if turned else _ties(factor, totals)
        if ties:
            return (
                f"The counts along {name!r} look like totals that include each node's descendants: "
                f"none is less than what lies below it, and the two are equal at {ties:,} of them. "
                "An observation would then be counted once more for each ancestor. "
                f"{_mend(block, axis, turned, tangled, whole=not (counts % 1).any())}"
            )
    return None


def _ties(factor: Factor, totals: Floats) -> tuple[int, bool]:
    """Count the nodes that equal what lies below them, if chance does not explain those.

    A steep tree of true counts exceeds its children everywhere too, but hardly ever ties with
    them. Also say whether any two paths meet.
    """
    from scipy.special import gammaln

    from gsest_xr._solvers import ancestors

    found = ancestors.split(factor, _STEPS_FOR_EACH_EDGE * factor.edge_count + 10**6)
    if found is None:
        return 0, False
    own, slack = ancestors.without_descendants(*found, totals), _ROUNDING * totals.max()
    tail, head = factor.edges
    largest_child = np.zeros(factor.size)
    np.maximum.at(largest_child, tail, totals[head])
    inner = (np.bincount(tail, minlength=factor.size) > 0) & (totals > slack)
    tied = inner & (own <= slack)
    # A tie with a single child is also what a flat table has.
    if own.min() < -slack or not (tied & (totals > largest_child + slack)).any():
        return 0, False
    # Two Poisson counts that add up to 2c are equal with a chance below 1 / sqrt(pi c).
    log_chance = -0.5 * np.log(np.pi * np.sort(totals[tied])[::-1]).cumsum()
    some, of = np.arange(1, len(log_chance) + 1), np.count_nonzero(inner)
    log_choices = gammaln(of + 1) - gammaln(some + 1) - gammaln(of - some + 1)
    plain = (log_chance + log_choices).min() < np.log(_RAREST_COINCIDENCE)
    return len(some) * bool(plain), bool(found[1].size)


def _mend(block: Block, axis: int, turned: bool, tangled: bool, whole: bool) -> str:
    """Write the line that recovers each node's own counts from the doubted fit."""
    name = block.layout.names[axis]
    if name not in block.layout.dims or axis not in block.layout.order.axes:
        return "Subtract from each node what its descendants counted, and fit again."
    others = {dim: 0 for dim in [*block.batch, *block.layout.dims] if dim != name}
    graph = f"fit{f'.isel({others})' * bool(others)}.gs.to_graph()"
    if tangled:
        closure = f"networkx.transitive_closure({graph}.to_networkx(), True)"
        matrix = f"networkx.adjacency_matrix({closure}, weight=None){'.T' * turned}.astype(float)"
        function = f"scipy.sparse.linalg.factorized({matrix}.tocsc())"
    else:
        function = f"{graph}.get_adjacency_sparse(){'.T' * turned}.dot"
    applied = f"{function}(fit.counts.values)"
    if others or block.own:
        applied = (
            f"numpy.apply_along_axis({function}, fit.counts.get_axis_num({name!r}), fit.counts)"
        )
    own = f"fit.counts.copy(data={applied}.round(6))" if tangled else f"fit.counts - {applied}"
    if not whole:
        own = f"({own}).clip(0)"  # rounding may leave a little less
    return f"If so, and this result is called fit, fit each node's own counts instead: {own}"
