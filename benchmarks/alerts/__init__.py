"""Sky maps and `swig-paper watch`, on simulated triggers (docs/alerts.md)."""
