"""Finding the class or function that a config names in its `_target_`."""

from pkgutil import resolve_name
from typing import Any

from sni.released import present_target


def locate(target: str) -> Any:
    """Import a target, such as `sni.SNI`.

    The name is tried as written first, because a project may have a `baselines` package of its
    own. If that fails, it may be a name from an earlier release.
    """
    for name in dict.fromkeys([target, present_target(target)]):
        try:
            return resolve_name(name)
        except (ImportError, AttributeError, ValueError) as error:
            cause = error
    raise ValueError(f"cannot import _target_ {target} ({cause}): is its folder on PYTHONPATH?")
