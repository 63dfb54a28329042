"""A cached property that takes no lock."""

import functools
from contextlib import nullcontext
from typing import TypeVar

_Value = TypeVar("_Value")


class cached_property(functools.cached_property[_Value]):
    """`functools.cached_property` as it is from Python 3.12 on.

    In 3.11, all objects of a class share one lock while a value is computed. Threads then wait for
    each other's fits, and a child that is forked at that moment waits for ever.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        super().__set_name__(owner, name)
        self.lock = nullcontext()
