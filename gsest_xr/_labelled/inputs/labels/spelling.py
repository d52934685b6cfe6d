"""Text labels that spell numbers or ranges."""

import itertools
import math
import re
from collections.abc import Sequence

Span = tuple[float, float]

_DIGITS = r"(?:(?:\d+(?:\.\d+)?|(?<!\w)\.\d+)(?:e[-+]?\d+)?|inf\b|∞)"
_NUMBER = rf"(?:(?<![^\W\d])[-+])?(?:\d{{1,3}}(?:,\d{{3}})+(?:\.\d+)?|{_DIGITS})"
_INTERVAL = re.compile(rf"[(\[\]]\s*([-+]?{_DIGITS})\s*[,;]\s*([-+]?{_DIGITS})\s*[)\]\[]")
_RANGE = re.compile(
    rf"(?P<before>\D*?)(?P<low>{_NUMBER})"
    rf"(?:(?P<unit>\D*?)(?:--?(?=\s)|-|\bto\b|\.\.)(?P<between>\D*?)(?P<high>{_NUMBER}))?(?P<after>\D*)"
)
_BELOW = re.compile(r"<=?|≤|\b(?:(?:or|and) )?(?:under|below|less|fewer|younger|up to)\b(?: than)?")
_ABOVE = re.compile(r">=?|≥|\+|\b(?:(?:or|and) )?(?:over|above|more|older|plus|up)\b(?: than)?")
_ISO_DATE = re.compile(r"\d{4}-\d\d(?:-\d\d(?:[ t][\d:.]+)?)?")
# Numbers that do not mean their value: clock times, month.year, and versions such as v1.10.
_MISLEADING = re.compile(r"\d ?[ap]\.?m\b|^\d\d?\.(?:19|20)\d\d$|^[a-z]+ ?\d+\.\d+0$")
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"))


def interval(label: object) -> Span | None:
    """Read the ends of a label such as ``"(0, 10]"``."""
    match = _INTERVAL.fullmatch(_tidy(str(label)))
    return (_number(match[1]), _number(match[2])) if match else None


def sequence(labels: Sequence[str]) -> list[int] | None:
    """Return the positions of `labels` from least to greatest, or None if that is unclear.

    All must have the same words around their numbers: ``"2 days"`` and ``"1 week"`` do not.
    """
    tidy = [_tidy(label) for label in labels]
    if all(_ISO_DATE.fullmatch(label) for label in tidy):
        return sorted(range(len(tidy)), key=tidy.__getitem__)
    read = [reading for reading in map(_read, tidy) if reading]
    spans = [span for span, _ in read]
    if len(set(spans)) < len(tidy) or len({words for _, words in read}) > 1:
        return None
    positions = sorted(range(len(spans)), key=spans.__getitem__)
    for (low, high), (next_low, next_high) in itertools.pairwise(sorted(spans)):
        # "<5", "<10" and "10+", "20+" are ways to name bins; other overlaps are subtotals.
        if next_low < high and not (low == next_low == -math.inf or high == next_high == math.inf):
            return None
    if len(spans) > 2 and spans == sorted(spans)[::-1] and re.search(r"^[a-z]-\d", tidy[0]):
        return None  # "T-3", "T-2", "T-1" may count down
    return positions


def _read(label: str) -> tuple[Span, frozenset[str]] | None:
    if span := interval(label):
        return span, frozenset()
    match = _RANGE.fullmatch(label)
    if not match or _MISLEADING.search(label):
        return None
    low = _number(match["low"])
    high = _number(match["high"]) if match["high"] else low
    rest = " ".join(match[part] or "" for part in ("before", "unit", "between", "after"))
    rest, below = _BELOW.subn(" ", rest)
    rest, above = _ABOVE.subn(" ", rest)
    if low > high:
        return None
    if not match["high"]:
        low, high = (-math.inf if below else low), (math.inf if above else high)
    words = (re.sub(r"^(?:st|nd|rd|th)$|(?<=\w\w)s$", "", word) for word in rest.split())
    return (low, high), frozenset(filter(None, words))


def _tidy(label: str) -> str:
    return label.translate(_DASHES).strip().lower()


def _number(text: str) -> float:
    return float(text.replace(",", "").replace("∞", "inf"))
