"""What a scenario changes in the inputs, and what that costs."""
