"""From a raw table's headers and cells to typed columns."""
