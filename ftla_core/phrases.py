"""Pieces of messages that several layers share."""

from collections.abc import Iterable

MAX_LISTED_NAMES = 12


def listed(names: Iterable[str]) -> str:
    names = list(names)
    more = len(names) - MAX_LISTED_NAMES
    return ", ".join(names[:MAX_LISTED_NAMES]) + f" and {more:,} more" * (more > 0)


def printable(text: str, substitute: str = "") -> str:
    """With no control characters, which could steer a terminal or end a comment."""
    return "".join(each if each.isprintable() else substitute for each in text)
