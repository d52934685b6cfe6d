"""The size beyond which a table is refused before memory is taken."""

MOST_CELLS = 50_000_000


def check_size(size: int, what: str, mend: str) -> None:
    if size > MOST_CELLS:
        raise ValueError(f"{what}: {size:,}, and the limit is {MOST_CELLS:,}. {mend}")
