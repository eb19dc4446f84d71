"""One script for each table and figure of the paper (docs/reproducing.md).

A script's `make(results)` draws from a folder of results, and never samples. Its `needs(scale)`
lists the runs that it reads, and its `prepare(results, events)` computes any other input. What
scripts share is in `common`.
"""
