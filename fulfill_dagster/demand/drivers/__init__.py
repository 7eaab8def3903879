"""What prices, events and holidays do to demand, apart from its level and its season."""
