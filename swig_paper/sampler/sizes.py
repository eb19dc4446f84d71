"""How many points the sampler keeps and deletes. Free of JAX, so that bad sizes fail at once."""

from swig_paper.sampler.errors import InputError

LIVE_PER_DELETION = 8
CPU_LANES = 16  # chains that a CPU evaluates at once
_MAX_LIVE, _MAX_DEVICES = 2**16, 256


def check_sizes(live_points: int, devices: int) -> int:
    """Return the number of deletions in an iteration, if the sizes fit together."""
    if not 32 <= live_points <= _MAX_LIVE or live_points % LIVE_PER_DELETION:
        raise InputError(
            f"live points: {live_points} is not a multiple of {LIVE_PER_DELETION} "
            f"from 32 to {_MAX_LIVE}"
        )
    if not 1 <= devices <= _MAX_DEVICES:
        raise InputError(f"devices: {devices} is not from 1 to {_MAX_DEVICES}")
    deletions = live_points // LIVE_PER_DELETION
    if deletions % devices:
        raise InputError(
            f"devices: {devices} does not divide {live_points} live points "
            f"and {deletions} deletions"
        )
    return deletions
