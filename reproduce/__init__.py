"""The runs behind the tables and figures (docs/reproducing.md)."""
