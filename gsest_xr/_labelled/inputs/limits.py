"""The size beyond which a table is refused before memory is taken."""

MOST_CELLS = 50_000_000


def check_size(size: int, what: str, mend: str, most: int | None = None) -> None:
    most = MOST_CELLS if most is None else most
    if size > most:
        raise ValueError(f"{what}: {size:,}, and the limit is {most:,}. {mend}")
