"""The `swig-paper` command: flags, messages and exit statuses, and no science.

JAX, numpy and pandas are imported only once the flags are known to make sense.
"""
