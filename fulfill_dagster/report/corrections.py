"""Why a past period was not taken as sold, in a buyer's words."""

CAUSES = {
    "unusual_sale": "unusual sale",
    "promotion": "promotion",
    "stockout": "out of stock",
    "suspected_stockout": "probably out of stock",
}


def cause_in_words(cause: str) -> str:
    """A cause of `demand_history` that has no words here is shown by its name."""
    return CAUSES.get(cause, cause.replace("_", " "))
