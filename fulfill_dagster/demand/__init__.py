"""From a forecast to distributions of demand, and their quantiles."""
