"""The steps that plan a whole horizon at once, for `replenish`."""
