"""Installed as the top-level package `baselines`, the released name of `sni.baselines`."""

from pkgutil import extend_path

from sni import baselines as _baselines
from sni.baselines import *  # noqa: F403
from sni.released import alias_baseline_modules

__all__ = _baselines.__all__
# A project's own `baselines/` folder without an `__init__.py` would otherwise be hidden.
__path__ = extend_path(__path__, __name__)  # noqa: F405
alias_baseline_modules(__path__)
