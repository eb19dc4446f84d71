"""The one exception that means "fix your input"."""


class InputError(ValueError):
    """A bad file, flag or argument. The message is one line that names it and the cause."""
