"""Write labels as briefly as a reader can still tell them apart."""

import math

import numpy as np

from gsest_xr._labelled.inputs.labels import spelling
from gsest_xr._labelled.inputs.labels.indexes import Index, as_text

_DIGITS_OF_A_NUMBER = 6
_DIGITS_OF_AN_END = 3


def short_labels(labels: Index) -> list[str]:
    """Round numbers and the ends of bins. Other labels stay as they are."""
    if labels.dtype.kind == "f":
        written = _rounded(labels.tolist(), _DIGITS_OF_A_NUMBER)
        return [written.get(label, "nan") for label in labels.tolist()]
    texts = as_text(labels).tolist()
    if not all(text[:1] in "([]" for text in texts):
        return texts
    bins = [ends for ends in map(spelling.interval, texts) if ends]
    if len(bins) < len(texts):
        return [text.replace(" 00:00:00", "") for text in texts]
    written = _rounded([end for ends in bins for end in ends], _DIGITS_OF_AN_END)
    return [
        f"{text[0]}{written[left]}, {written[right]}{text.rstrip()[-1]}"
        for text, (left, right) in zip(texts, bins, strict=True)
    ]


def _rounded(numbers: list[float], fewest: int) -> dict[float, str]:
    """Keep the `fewest` digits, or more if a number would move far towards its neighbour."""
    finite = np.unique([number for number in numbers if math.isfinite(number)])
    gaps = np.diff(finite, prepend=-np.inf, append=np.inf)
    written = {math.inf: "\N{INFINITY}", -math.inf: "-\N{INFINITY}"}
    for number, gap in zip(finite.tolist(), np.minimum(gaps[:-1], gaps[1:]), strict=True):
        digits = max(fewest, len(f"{abs(number):.0f}"))
        while abs(float(f"{number:.{digits}g}") - number) > gap / 10:
            digits += 1
        written[number] = f"{number:.{digits}g}"
    return written
