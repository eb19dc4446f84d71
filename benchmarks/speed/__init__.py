"""The benchmark: its cases, how each is timed, and its tables (docs/performance.md)."""
