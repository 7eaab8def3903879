"""One module for each part of the desk. A form posts to its own page, which shows any problem."""
