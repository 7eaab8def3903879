"""From typed rows to the planner's grain: periods, sums and defaults."""
