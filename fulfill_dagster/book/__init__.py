"""The order book: what was advised, placed and received, and all else that the buyer enters at the desk."""
