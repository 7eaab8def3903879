"""Fulfill plans what an online retailer stocks where, and how it serves each region."""

__version__ = "0.1.0"
