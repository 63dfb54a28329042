"""Composing the configs of a study's many cells quickly."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, OverrideType
from omegaconf import DictConfig, OmegaConf

from sni.boundary.checks import suggest
from sni.experiments.job.composition import compose, options, temporarily_set
from sni.experiments.studies.study import ConfigFiles


class ConfigCache:
    """Composes each choice of config files once, and then only changes values in the result.

    Hydra needs a tenth of a second for one config, and the paper's studies have thousands.
    """

    def __init__(self, config_dir: str | None, local_overrides: Sequence[str]) -> None:
        self._config_dir, self._local_overrides = config_dir, local_overrides
        self._configs: dict[tuple[str, ...], DictConfig] = {}
        self._leaf_keys: dict[ConfigFiles, set[str]] = {}

    def composed(self, files: ConfigFiles, overrides: Sequence[str] = ()) -> DictConfig:
        """Return the config as Hydra composes it. It is shared, so it must not be changed."""
        given = (*files, *overrides)
        if given not in self._configs:
            self._check_names(files)
            self._configs[given] = compose([*given, *self._local_overrides], self._config_dir)
        return self._configs[given]

    def leaf_keys(self, files: ConfigFiles) -> set[str]:
        """Return the dotted keys of all single values in these config files."""
        if files not in self._leaf_keys:
            self._leaf_keys[files] = set(_leaves(OmegaConf.to_container(self.composed(files))))
        return self._leaf_keys[files]

    @contextmanager
    def overridden(self, files: ConfigFiles, overrides: Sequence[str]) -> Iterator[DictConfig]:
        """Give the config with these overrides, for use within the block only."""
        parsed = [_parse(override) for override in overrides]
        if all(_sets_one_value(item, self.leaf_keys(files)) for item in parsed):
            config = self.composed(files)
            with temporarily_set(config, {item.key_or_group: item.value() for item in parsed}):
                yield config
        else:
            yield self.composed(files, overrides)

    def _check_names(self, files: ConfigFiles) -> None:
        for override in files:
            group, _, name = override.partition("=")
            known = options(group, self._config_dir)
            if name not in known:
                raise ValueError(f"there is no {group}={name}; {suggest(name, known)}")


@cache
def _parse(override: str) -> Override:
    return OverridesParser.create().parse_override(override)


def _sets_one_value(override: Override, leaf_keys: set[str]) -> bool:
    """Return False for what only Hydra can do: add or delete a key, merge mappings, or sweep."""
    is_change = override.type == OverrideType.CHANGE and not override.is_sweep_override()
    return is_change and override.key_or_group in leaf_keys


def _leaves(tree: Any, prefix: str = "") -> Iterator[str]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}"
