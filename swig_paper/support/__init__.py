"""The process's plumbing: kept programs, spare cores, safe folders and fast trigonometry."""
