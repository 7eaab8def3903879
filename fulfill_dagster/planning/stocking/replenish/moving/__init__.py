"""Transfers between centers, for demand that is uncertain and catalogs of any size."""
