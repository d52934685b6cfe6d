"""A fit or an answer, as values on a product of scales."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from gsest_xr._labelled.plots.picture import Values, Words
from gsest_xr._labelled.plots.scales import Scale
from gsest_xr._labelled.results.answers import Form


class View(NamedTuple):
    """`load` returns arrays with an axis for each scale, so a refusal costs no computation."""

    form: Form | Literal["fit"]
    scales: list[Scale]
    ranks: list[int]  # where each scale's dimension stands in the user's array
    load: Callable[[], tuple[Values, Words]]
    tail: str | None = None
