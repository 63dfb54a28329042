"""A job's method as its config describes it, and how the method is built from that."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sni import Method
from sni.experiments.job.composition import refuse_unknown
from sni.experiments.job.own_code import digest_of_modules
from sni.experiments.job.targets import locate

_NOT_ARGUMENTS = ("name", "_target_", "search", "search_large")


@dataclass(frozen=True, kw_only=True)
class MethodSource:
    """A config from `conf/method`: the class that `target` names is built with `arguments`."""

    name: str
    target: str
    arguments: Mapping[str, Any]

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "MethodSource":
        """Read a resolved config. A setting that is null keeps the method's own default."""
        arguments = {
            key: value
            for key, value in config.items()
            if key not in _NOT_ARGUMENTS and value is not None
        }
        return cls(name=str(config["name"]), target=config["_target_"], arguments=arguments)

    def with_arguments(self, **changes: Any) -> "MethodSource":
        """Return a copy in which these arguments are changed."""
        return replace(self, arguments={**self.arguments, **changes})

    def build(self) -> Method:
        """Import the method and give it its settings."""
        refuse_unknown("method.", self.arguments, setting_names(self.target))
        method: Method = locate(self.target)(**self.arguments)
        return method

    def code_digest(self) -> str | None:
        """Return a digest of the user's code behind the method, or None for a built-in method."""
        return digest_of_modules((locate(self.target).__module__,))


def setting_names(target: str) -> list[str]:
    """Return the names of the settings that a method accepts."""
    return [field.name for field in dataclasses.fields(locate(target))]
