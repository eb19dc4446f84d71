"""What every stage needs and none owns: errors, atomic files, JAX's process state, trigonometry.

Nothing here knows of sampling's algorithm or of gravitational waves. `sizes` is here, and not in
`sampler`, so that a command line can be refused without importing JAX.
"""

from swig_paper.support import sources  # noqa: F401  (it must see the files as they are now)
