"""A job's method as its config describes it, and how the method is built from that."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sni import Method
from sni.boundary.checks import refuse_unknown
from sni.experiments.job.targets import code_digest, combined_digest, locate
from sni.outside import OutsideMethod, outside_method

Grid = dict[str, list[Any]]  # The values to try, by the names of a method's settings.


@dataclass(frozen=True, kw_only=True)
class MethodSource:
    """A config from `conf/method`: what `target` names is given the settings in `arguments`."""

    name: str
    target: str
    arguments: Mapping[str, Any]
    search: Grid
    search_large: Grid

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "MethodSource":
        """Read a resolved config."""
        arguments = dict(config)
        return cls(
            name=str(arguments.pop("name")),
            target=arguments.pop("_target_"),
            search=arguments.pop("search", None) or {},
            search_large=arguments.pop("search_large", None) or {},
            arguments=arguments,
        )

    def with_arguments(self, **changes: Any) -> "MethodSource":
        """Return a copy in which these arguments are changed."""
        return replace(self, arguments={**self.arguments, **changes})

    def build(self) -> Method:
        """Find the method and give it its settings.

        A null setting keeps a class's own default. A function or an imputer is given None, which
        often has a meaning of its own there.
        """
        found = locate(self.target)
        if not is_method(found):
            return outside_method(self.name, found, self.arguments)
        arguments = {key: value for key, value in self.arguments.items() if value is not None}
        refuse_unknown("method.", arguments, declared_settings(self.name, self.target))
        method: Method = (
            replace(found, **arguments) if isinstance(found, Method) else found(**arguments)
        )
        return method

    def settings(self, built: Method) -> dict[str, Any]:
        """Return the settings of the method that `build` gave, with a digest of any user's code."""
        digest = code_digest(self.target)
        if isinstance(built, OutsideMethod):  # Its defaults are part of its code.
            settings = dict(built.settings)
            # A key takes 1 and 1.0 for one value. In scikit-learn they mean one feature and all.
            floats = sorted(name for name, value in settings.items() if isinstance(value, float))
            digest = digest and combined_digest(digest, *floats)
        else:
            settings = dataclasses.asdict(built)
        return {"name": self.name, **settings} | ({"source_digest": digest} if digest else {})


def is_method(found: object) -> bool:
    """Return whether a target is a subclass of `sni.Method`, or an instance of one."""
    return isinstance(found, Method) or (isinstance(found, type) and issubclass(found, Method))


def declared_settings(name: str, target: str) -> list[str]:
    """Return the names of the settings that a target declares, even if no config lists them."""
    found = locate(target)
    if is_method(found):
        return [field.name for field in dataclasses.fields(found)]
    return outside_method(name, found, {}).setting_names()
