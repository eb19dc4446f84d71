"""The one exception that means "fix your input"."""


class InputError(ValueError):
    """A bad file, flag or argument. The message is one line that names it and the cause.

    It names an argument as Python has it, between backticks: "use `f_min=25`". The command line
    turns that into its flag, and does the same for warnings.
    """
