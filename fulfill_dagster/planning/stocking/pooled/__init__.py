"""The pooled model: choose stock for the best expected profit in live operation. See docs/models.md."""
