"""Orders over time: what to order today, knowing that later orders will react to demand."""
