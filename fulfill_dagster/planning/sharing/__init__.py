"""Find prices for space and served shares at which the families' own choices fit together (Dantzig-Wolfe)."""
