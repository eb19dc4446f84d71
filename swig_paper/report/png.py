"""Saving a picture."""

import io
from typing import Any


def png(figure: Any) -> bytes:
    """Return a figure as a PNG. No style of the user's may crop it: a run knows it by its width."""
    figure.savefig(content := io.BytesIO(), format="png", dpi=100, bbox_inches=figure.bbox_inches)
    return content.getvalue()
