"""The three likelihoods, behind one slow/fast interface. Private."""

__all__: list[str] = []
