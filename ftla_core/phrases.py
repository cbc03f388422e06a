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


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def percent(share: float) -> str:
    """To two digits, or to a whole per cent."""
    return f"{100 * share:,.0f} %" if share >= 0.1 else f"{100 * share:.2g} %"
