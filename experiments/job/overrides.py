"""Reading and writing overrides: Hydra's command-line settings, such as `method.rank=5`."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

Settings = Mapping[str, Any]  # Values by their dotted keys, such as {"method.rank": 5}.

# Where data is kept, and how it got there, has no bearing on a result.
DATA_LOCATION_KEYS = ("data_dir", "cache_dir", "download", "url", "checksum")
_LOCAL_KEYS = (
    "tracking_uri",
    "experiment_name",
    "skip_finished",
    "data_dir",
    "cache_dir",
    *(f"data.{key}" for key in DATA_LOCATION_KEYS),
)
_SPECIAL_CHARACTERS = set(" \t'\"=,()[]{}#\\!&;<>~^`")
_WORDS_THAT_ARE_VALUES = ("null", "true", "false", "inf", "nan")


def key_of(override: str) -> str:
    """Return the key that an override sets, without Hydra's prefixes `+` and `~`."""
    return override.partition("=")[0].lstrip("+~")


def value_of(override: str) -> str:
    """Return an override's value as it was written."""
    return override.partition("=")[2]


def last_of_each_key(overrides: Iterable[str]) -> dict[str, str]:
    """Return the override that wins for each key, which is the last one."""
    return {key_of(override): override for override in overrides}


def is_for_hydra(override: str) -> bool:
    """Return whether an override configures Hydra itself, such as its launcher."""
    return key_of(override).startswith(("hydra.", "hydra/"))


def is_local(override: str) -> bool:
    """Return whether an override only says where or how a job runs.

    Such overrides differ between machines and decide no figure, so no record keeps them.
    """
    return key_of(override) in _LOCAL_KEYS or is_for_hydra(override)


def readable(override: str) -> str:
    """Quote what Hydra cannot read as people type it: letters beyond ASCII, and a home's `~`."""
    key, equals, value = override.partition("=")
    if key.startswith("-") or "'" in value or '"' in value:
        return override

    def mended(item: re.Match[str]) -> str:
        is_readable = item[0].isascii() and "~" not in item[0]
        return item[0] if is_readable else quoted(os.path.expanduser(item[0]))  # noqa: PTH111

    return key + equals + re.sub(r"[^,\[\]]+", mended, value)


def flattened(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the values of nested mappings under dotted keys, such as "method.rank".

    A mapping with a key that is no plain word, such as "l1+l2", stays one value.
    """
    for name, value in tree.items():
        if isinstance(value, Mapping) and all(re.fullmatch(r"[\w -]{1,80}", str(k)) for k in value):
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def as_overrides(settings: Settings | Iterable[tuple[str, Any]]) -> list[str]:
    """Write settings as overrides."""
    return [f"{key}={as_text(value)}" for key, value in dict(settings).items()]


def as_text(value: object) -> str:
    """Write a value so that Hydra reads the same value back."""
    if value is None:
        return "null"
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str):
        return quoted(value)
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(as_text, value)) + "]"
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{as_text(item)}" for key, item in value.items()) + "}"
    return str(value)


def quoted(text: str) -> str:
    """Write text so that Hydra takes it literally, whatever characters it holds."""
    if (
        text.isascii()
        and text[:1].isalpha()
        and not set(text) & _SPECIAL_CHARACTERS
        and text.lower() not in _WORDS_THAT_ARE_VALUES
    ):
        return text
    # A backslash escapes an interpolation or a quote, so those already before one are doubled.
    text = re.sub(r"(\\*)(\$\{)", r"\1\1\\\2", text)
    text = re.sub(r"(\\*)'", r"\1\1\\'", text)
    text = re.sub(r"(\\+)\Z", r"\1\1", text)
    return f"'{text}'"
