"""Size limits. They lie well above real use, and are checked before the memory is spent."""

from fulfill_dagster.support.errors import Finding, InputError

LIMITS = {
    "rows": 200_000_000,
    "bytes of text": 4_000_000_000,
    "bytes of unpacked workbook": 1_000_000_000,
    "products": 2_000_000,
    "centers": 500,
    "regions": 5_000,
    "periods": 5_000,
    "products x regions": 100_000_000,
    "products x centers": 100_000_000,
}
LONGEST_WAIT = 3_650  # days, for a lead time or an open order
LARGEST_NUMBER = 1e12  # beyond this, solvers lose whole cents and units


def check_size(what: str, count: int, table: str | None = None) -> None:
    if count > LIMITS[what]:
        raise InputError([Finding(f"{count:,} {what} is more than the limit of {LIMITS[what]:,}", table)])
