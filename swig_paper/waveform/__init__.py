"""Waveforms from ripple. Private: nothing here is part of the public API."""

__all__: list[str] = []
