"""Names from earlier releases that users' pickles and configs still hold."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import PathFinder

_LIBRARY_MODULES = {
    "sni.bayesian_pca": "sni.bayes.factor_analysis",
    "sni.ids": "sni.boundary.ids",
    "sni.pattern": "sni.kernels.pattern",
}
_BASELINE_MODULES = (
    *("dlra", "geco", "lmafit", "lrgeomcg", "offsets", "power", "riemannian_pursuit", "rsvd"),
    *("scgrass", "soft_impute", "soft_impute_als", "svds", "vbmf"),
)
_MOVED_BASELINES = {"offsets": "sni.baselines.offsets_only", "vbmf": "sni.bayes.vbmf"}
_LOADERS = {
    "data_scripts.demo.load": "sni.data_scripts.generated.demo.load",
    "data_scripts.named.load": "sni.data_scripts.official.loading.load",
    "data_scripts.synthetic.load": "sni.data_scripts.generated.matrices.load",
    "data_scripts.twins.load": "sni.data_scripts.generated.twins.load",
    "data_scripts.user_files.load": "sni.data_scripts.user_files.load",
}


def alias_library_modules() -> None:
    for old, new in _LIBRARY_MODULES.items():
        sys.modules[old] = import_module(new)


def alias_baseline_modules(own_folders: Sequence[str] = ()) -> None:
    """A module of the same name in one of the user's `own_folders` comes first."""
    for name in _BASELINE_MODULES:
        if PathFinder.find_spec(name, list(own_folders)) is None:
            module = _MOVED_BASELINES.get(name, f"sni.baselines.{name}")
            sys.modules[f"baselines.{name}"] = import_module(module)
            setattr(sys.modules["baselines"], name, import_module(module))


def present_target(target: str) -> str:
    """What a released `_target_` is called now."""
    return f"sni.{target}" if target.startswith("baselines.") else _LOADERS.get(target, target)
