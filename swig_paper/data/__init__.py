"""Where events come from. Private: the public functions are exported from `swig_paper`."""

__all__: list[str] = []
