"""Turning the Python arguments that a message names into the flags that set them.

Below `cli/`, a message puts an argument between backticks, as a call would have it:

    `f_min`                    --f-min
    `chirp_mass=(1.1, 1.3)`    --chirp-mass 1.1 1.3
    `f_min={'V1': 30}`         --f-min V1=30
    `gate=True`                --gate
    `gate=False`               --no-gate

Anything else between backticks stays as it is.
"""

import re
from typing import Any

from swig_paper.cli.flags import FLAGS, flag_of

_ARGUMENT = re.compile(r"`(?P<name>[a-z_]+)(=(?P<value>[^`]+))?`")
# A quoted string, whose text is kept; or else a call, a bracket or a comma, which is dropped.
_SYNTAX = re.compile(r"""(?P<quote>['"])(?P<text>.*?)(?P=quote)|^True$|\w*\(|[)\[\]{},]""")


def with_flags(message: Any) -> Any:
    """Rewrite each argument that has a flag, in a text or in lists and dicts of texts."""

    def rewritten(argument: re.Match[str]) -> str:
        name, value = argument["name"], argument["value"] or ""
        if name not in FLAGS:
            return argument[0]
        if value == "False":
            return flag_of(f"no_{name}")
        if value.startswith("{") and name == "gate":  # a switch cannot also take values
            name = "gate_at"
        words = _SYNTAX.sub(r"\g<text>", value.replace("': ", "'="))
        return f"{flag_of(name)} {words}".strip()

    if isinstance(message, dict):
        return {key: with_flags(value) for key, value in message.items()}
    if isinstance(message, list):
        return [with_flags(item) for item in message]
    return _ARGUMENT.sub(rewritten, message) if isinstance(message, str) else message
