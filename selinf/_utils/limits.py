"""Sizes beyond which a call is refused before it allocates anything. docs/data.md lists them."""

FILE_BYTES = 10**9  # as stored, and again after decompression
TABLE_CELLS = 200_000_000
DUMMY_COLUMNS = 5_000
MATRIX_CELLS = 500_000_000  # 4 GB of floats
BASIS_COLUMNS = 10_000
PAIRS = 5_000_000
EFFECTS = 200_000  # of a factorial design, in one step


def check_limit(size: float, limit: int, what: str, way_out: str) -> None:
    """`what` has a {} where the size goes."""
    if size > limit:
        raise ValueError(
            f"{what.format(f'{int(size):,}')}, above the limit of {limit:,}; {way_out}."
        )
