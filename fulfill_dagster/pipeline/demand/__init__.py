"""From forecasts and sales to what is believed about demand."""
