"""Measurements of speed and of coverage. They write to results/; see noxfile.py."""
