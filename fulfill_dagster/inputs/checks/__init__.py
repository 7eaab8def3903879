"""What must hold across rows and tables, and what becomes of rows that break it."""
