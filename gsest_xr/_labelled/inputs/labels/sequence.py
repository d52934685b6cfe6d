"""The line that a dimension's labels imply: its labels sorted by value."""

from collections.abc import Hashable

import pandas as pd

from gsest_xr._labelled.inputs.labels import spelling
from gsest_xr._labelled.inputs.labels.indexes import Index, is_ranked, is_text, values_of
from gsest_xr._labelled.messages import listing

_TOTALS = {"all", "total", "totals", "sum", "grand total", "overall"}


def check_no_totals(index: Index, name: Hashable) -> None:
    if index.dtype.kind not in "OS" or is_ranked(index):
        return
    for label in values_of(index).tolist():
        if isinstance(label, str) and label.strip().lower() in _TOTALS:
            raise ValueError(
                f"{name!r} has the label {label!r}, which looks like the table's totals. Leave "
                f"out margins=True, or use .drop_sel({{{name!r}: {label!r}}}). If it is a cell "
                f"like the others, list the labels in order={{{name!r}: [...]}}."
            )


def by_value(index: Index, name: Hashable) -> "Index | None":
    """Return the labels from least to greatest, or None if they have no such order."""
    if is_ranked(index):
        return values_of(index.categories)  # type: ignore[attr-defined]
    index = values_of(index)
    if is_text(index):
        positions = spelling.sequence(index.tolist())
        return None if positions is None else index.take(positions)
    if isinstance(index, pd.IntervalIndex) and index.is_overlapping:
        raise ValueError(
            f"The intervals of {name!r} overlap: {listing(index)}. Count in disjoint intervals, "
            f"or list them in order={{{name!r}: [...]}}."
        )
    if index.dtype == object and pd.api.types.infer_dtype(index).startswith("mixed"):
        odd = [label for label in index if isinstance(label, str | tuple)]
        if odd and len(odd) < len(index):  # such as 0, 1, 2, "3+"
            positions = spelling.sequence([str(label) for label in index])
            if positions is None:
                raise ValueError(
                    f"{name!r} mixes numbers with the labels {listing(odd)}. Drop those if they "
                    f"are totals or unknowns, or list all labels in order={{{name!r}: [...]}}."
                )
            return index.take(positions)
        if odd:
            return None
    return index if index.is_monotonic_increasing else index.sort_values()
