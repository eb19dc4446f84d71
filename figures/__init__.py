"""One script for each table and figure of the paper, and `claims`, which judges what it says.

Those that the paper does not have are in `further`. A script's `needs(options)` lists the runs that
it reads, and its `make(results)` draws from a folder of them, and never samples. The scripts of
benchmarks/ have the same form. See docs/reproducing.md.
"""
