"""The state of a nested run.

The fields that blackjax also has carry its names, so that `blackjax.ns.utils` can read them. The
classes are our own because blackjax takes seconds to import.
"""

from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, export

Values = Array | np.ndarray


class Particles(NamedTuple):
    """n points of the unit cube in d dimensions."""

    position: Values  # (n, d)
    label: Values  # (n,) an exponential random number, which orders the points of a plateau
    loglikelihood: Values  # (n,) ln L, plus a trace of the label: see `kernel.rank`
    loglikelihood_birth: Values  # (n,) the contour above which each point was drawn

    @property
    def logdensity(self) -> Array:
        """ln of the prior's density (n,), which is uniform."""
        return jnp.zeros_like(self.label)

    def table(self, xp: Any = jnp) -> Any:
        """Put the fields side by side (n, d + 3), as devices and checkpoints hold them."""
        return xp.column_stack(self)

    @classmethod
    def from_table(cls, table: Values) -> Self:
        """Invert `table`."""
        dimension = table.shape[1] - len(cls._fields[1:])
        return cls(table[:, :dimension], *table[:, dimension:].T)


class Integrator(NamedTuple):
    """The evidence so far."""

    logX: Any  # ln of the prior volume that is left
    logZ: Any  # ln of the evidence of the dead points
    logZ_live: Any  # ln of the evidence that the live points still hold


class Counts(NamedTuple):
    """The work that was done, by each chain or in all."""

    slow: Any  # evaluations of the slow and the fast part
    fast: Any  # evaluations of the fast part alone, from a cache
    stuck: Any  # slices that reached the cap on shrinkage, and so did not move


class State(NamedTuple):
    """Everything that an iteration needs from the one before."""

    particles: Particles  # the live points
    integrator: Integrator
    counts: Counts  # since the start of the run
    key: Values  # (2,) the random bits from which the next iteration draws


for _class in (Particles, Integrator, Counts, State):  # so that a stored program can return them
    export.register_namedtuple_serialization(
        _class, serialized_name=f"{__name__}.{_class.__name__}"
    )
