"""Turning the Python arguments that a message names into the flags that set them.

Below `cli/`, a message puts an argument between backticks, as a call would have it:

    `f_min`                    --f-min
    `chirp_mass=(1.1, 1.3)`    --chirp-mass 1.1 1.3
    `f_min={'V1': 30}`         --f-min V1=30
    `gate=True`                --gate

Anything else between backticks stays as it is.
"""

import argparse
import re
from collections.abc import Collection, Iterator
from typing import Any

_ARGUMENT = re.compile(r"`(?P<name>[a-z_]+)(=(?P<value>[^`]+))?`")
# A quoted string, whose text is kept; or else a call, a bracket or a comma, which is dropped.
_SYNTAX = re.compile(r"""(?P<quote>['"])(?P<text>.*?)(?P=quote)|^True$|\w*\(|[)\[\]{},]""")


def flags_of(parser: argparse.ArgumentParser) -> Iterator[str]:
    """Every flag of a parser and of its commands."""
    for action in parser._actions:
        yield from action.option_strings
        for command in action.choices.values() if isinstance(action.choices, dict) else ():
            if isinstance(command, argparse.ArgumentParser):
                yield from flags_of(command)


def with_flags(message: Any, flags: Collection[str]) -> Any:
    """A text, or lists and dicts of texts, with each argument that is one of `flags` rewritten."""

    def rewritten(argument: re.Match[str]) -> str:
        flag, value = "--" + argument["name"].replace("_", "-"), argument["value"] or ""
        if flag not in flags:
            return argument[0]
        if value.startswith("{") and f"{flag}-at" in flags:  # a switch cannot also take values
            flag += "-at"
        words = _SYNTAX.sub(r"\g<text>", value.replace("': ", "'="))
        return f"{flag} {words}".strip()

    if isinstance(message, dict):
        return {key: with_flags(value, flags) for key, value in message.items()}
    if isinstance(message, list):
        return [with_flags(item, flags) for item in message]
    return _ARGUMENT.sub(rewritten, message) if isinstance(message, str) else message
