"""Price space, solve products apart, and settle the few that are left. See docs/solver.md."""
