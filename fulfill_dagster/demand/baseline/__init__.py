"""A point forecast from sales history alone."""
