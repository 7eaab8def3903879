"""Size orders under order costs, minimums, budgets and changing prices."""
