"""The steps of the one-period models, from tables to arrays and back."""
