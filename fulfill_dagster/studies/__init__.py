"""Questions asked beside the nightly plan: sweeps, backtests and explanations."""
