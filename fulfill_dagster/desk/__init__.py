"""The buyer's desk: pages to review, place and receive orders."""
