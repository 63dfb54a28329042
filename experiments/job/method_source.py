"""A job's method as its config describes it, and how the method is built from that."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sni import Method
from sni.boundary.checks import refuse_unknown
from sni.experiments.job.targets import code_digest, locate
from sni.outside import OutsideMethod, outside_method

_NOT_ARGUMENTS = ("name", "_target_", "search", "search_large")


@dataclass(frozen=True, kw_only=True)
class MethodSource:
    """A config from `conf/method`: what `target` names is given the settings in `arguments`."""

    name: str
    target: str
    arguments: Mapping[str, Any]

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "MethodSource":
        """Read a resolved config."""
        arguments = {key: value for key, value in config.items() if key not in _NOT_ARGUMENTS}
        return cls(name=str(config["name"]), target=config["_target_"], arguments=arguments)

    def with_arguments(self, **changes: Any) -> "MethodSource":
        """Return a copy in which these arguments are changed."""
        return replace(self, arguments={**self.arguments, **changes})

    def build(self) -> Method | OutsideMethod:
        """Find the method and give it its settings.

        A null setting keeps an iterative method's own default. A function or an imputer is given
        None, which often has a meaning of its own there.
        """
        found = locate(self.target)
        if not is_iterative_method(found):
            return outside_method(self.name, found, self.arguments)
        arguments = {key: value for key, value in self.arguments.items() if value is not None}
        refuse_unknown("method.", arguments, _field_names(found))
        if isinstance(found, Method):
            return replace(found, **arguments)
        method: Method = found(**arguments)
        return method

    def code_digest(self) -> str | None:
        """Return a digest of the user's code behind the method, or None for a built-in method."""
        return code_digest(self.target)


def is_iterative_method(found: object) -> bool:
    """Return whether a target is a subclass of `sni.Method`, or an instance of one."""
    return isinstance(found, Method) or (isinstance(found, type) and issubclass(found, Method))


def declared_settings(name: str, target: str) -> list[str]:
    """Return the names of the settings that a target declares, even if no config lists them."""
    found = locate(target)
    if is_iterative_method(found):
        return _field_names(found)
    return outside_method(name, found, {}).setting_names()


def _field_names(method: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(method)]
