"""Find tables in files, databases and buckets, and read them as they are."""
