"""One script for each table and figure. Each reads a folder of results, and never samples."""
