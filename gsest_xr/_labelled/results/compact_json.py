"""Write JSON without spaces, to the letter as `json` does, but quickly for nodes and labels."""

import json
from typing import Any

import numpy as np

from gsest_xr._types import Nodes

_UNESCAPED = bytes(range(ord(" "), ord("~") + 1)).translate(None, b'"\\')


def dumps(value: Any) -> str:
    """Write dictionaries, lists of those, arrays of nodes, and whatever `json` can."""
    if isinstance(value, dict):
        return "{" + ",".join(f"{json.dumps(k)}:{dumps(v)}" for k, v in value.items()) + "}"
    if isinstance(value, np.ndarray):
        return f"[{','.join(map(dumps, value)) if value.ndim > 1 else _numbers(value)}]"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return f"[{','.join(map(dumps, value))}]"
    if isinstance(value, list) and value and isinstance(value[0], str) and (text := _plain(value)):
        return text
    return json.dumps(value, separators=(",", ":"))


def _plain(texts: list[Any]) -> str | None:
    """Join the `texts` at once, unless one is no text or has a character that needs an escape."""
    try:
        joined = '","'.join(texts)
        special = joined.encode("ascii").translate(None, _UNESCAPED)
    except (TypeError, UnicodeError):
        return None
    return f'["{joined}"]' if len(special) == 2 * (len(texts) - 1) else None


def _numbers(nodes: Nodes) -> str:
    """Fill a row of characters for each number from the right, and drop those left blank."""
    width = len(str(nodes.max(initial=0)))
    characters = np.full((len(nodes), width + 1), ord(","), np.uint8)
    for place in range(width):
        higher = nodes // 10
        characters[:, width - 1 - place] = (nodes - 10 * higher + ord("0")) * (
            (nodes > 0) | (place == 0)
        )
        nodes = higher
    return characters.tobytes().replace(b"\0", b"")[:-1].decode()
