"""The validation, the benchmark, and comparisons with other codes (docs/reproducing.md)."""
