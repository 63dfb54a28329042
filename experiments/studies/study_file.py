"""Reading and writing a study as a YAML file.

OmegaConf is not used here, because it would take a name such as `cost${x}.csv` for a reference to
another setting.
"""

import re
from pathlib import Path
from typing import Any

import yaml

from sni.experiments.records.files import write_atomically
from sni.experiments.studies.study import GROUP_OF_LIST, Study

STUDY_VERSION = 1
_EXPONENT_FORM = re.compile(r"[-+]?\d[\d_]*(\.\d*)?[eE][-+]?\d+$")


class _Loader(yaml.SafeLoader):
    """Reads YAML as Hydra does: 1e-3 is a number, a date is text, and no key may stand twice."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        for key in keys:
            if keys.count(key) > 1:
                raise yaml.YAMLError(f"the key {key} stands twice")
        return super().construct_mapping(node, deep)


class _Dumper(yaml.SafeDumper):
    """Writes YAML for `_Loader`, so it puts quotes around text that looks like 1e-3."""


_Loader.add_constructor("tag:yaml.org,2002:timestamp", _Loader.construct_yaml_str)
for _side in (_Loader, _Dumper):
    _side.add_implicit_resolver("tag:yaml.org,2002:float", _EXPONENT_FORM, list("-+0123456789"))


def read_study_file(path: Path) -> dict[str, Any]:
    """Return the fields in a file, ready for `Study.parse`."""
    try:
        fields = yaml.load(path.read_bytes(), _Loader)  # As bytes, so a byte-order mark is seen.
    except yaml.YAMLError as error:
        raise ValueError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(fields, dict) or not fields:
        raise ValueError(f"{path} must hold a study's fields, such as `methods:` and `data:`")
    version = fields.pop("version", STUDY_VERSION)
    if not isinstance(version, int) or version > STUDY_VERSION:
        raise ValueError(f"{path} has study format {version}: upgrade sni to read it")
    return {str(key): value for key, value in fields.items() if value is not None}


def write_study_file(path: Path, study: Study) -> None:
    """Write all of a study's fields, so that the file does not depend on later defaults."""
    fields = {name: getattr(study, name) for name in Study.field_names()}
    for list_name, group in GROUP_OF_LIST.items():
        fields[list_name] = [choice.as_written(group) for choice in fields[list_name]]
    content = {"version": STUDY_VERSION, **fields}
    write_atomically(path, yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True))
