"""How numbers and lists are written."""

from collections.abc import Callable, Iterable

NumberFormat = Callable[[float], str]


def scientific(value: float) -> str:
    return f"{value:.1e}"


def rmse(value: float) -> str:
    return f"{value:.4f}"


def count(value: float) -> str:
    return f"{value:.0f}"


def seconds(value: float) -> str:
    if value < 1:
        return f"{value:.3f}"
    return f"{value:.2f}" if value < 100 else f"{value:.0f}"


def two_digits(value: float) -> str:
    """Write a ratio with about two significant digits, and never with an exponent."""
    if value < 1:
        return f"{value:.2f}"
    return f"{value:.1f}" if value < 10 else f"{value:.0f}"


def listed(items: Iterable[str], word: str = "and") -> str:
    """Join items as a sentence does: "a, b and c"."""
    *others, last = list(items) or [""]
    return f"{', '.join(others)} {word} {last}" if others else last
