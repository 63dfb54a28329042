"""Recognise the user, item and value columns by name."""

import re

from sni.boundary.ids import id_key
from sni.data_scripts.datasets import DataError
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import shown

TRIPLE = ("user", "item", "value")
PAIR = ("user", "item")

# Per role, groups of names in falling order of preference.
_NAMES = {
    "user": ("user uid", "customer cust reviewer rater member visitor person row"),
    "item": ("item iid", "movie film product book song track anime joke game asin isbn col column"),
    "value": ("rating ratings", "value val score stars overall", "count plays weight"),
}
_ID_SUFFIXES = ("id", "idx", "index", "", "s", "name")


def preference(name: str, role: str) -> int | None:
    """How well a name suits a role (lower is better), or None if it does not."""
    plain = re.sub(r"[\W_]", "", name.casefold())
    if role == "value":
        plain = plain.removeprefix("book")
    suffixes = ("",) if role == "value" else _ID_SUFFIXES
    for group, stems in enumerate(_NAMES[role]):
        for rank, suffix in enumerate(suffixes):
            if plain.endswith(suffix) and plain.removesuffix(suffix) in stems.split():
                return group * len(suffixes) + rank
    return None


def named_roles(names: list[str], options: ReadOptions) -> set[str]:
    """The roles for which one of these names is configured or recognised."""
    return {role for role in TRIPLE if _candidates(names, role, options)}


def find_columns(
    names: list[str] | None, width: int, roles: tuple[str, ...], options: ReadOptions
) -> list[int]:
    """The position of each role's column; roles without a name take the rest in order."""
    found = {
        role: _configured(names, width, role, options)
        for role in roles
        if options.columns[role] is not None
    }
    for role in roles:
        if role in found or names is None:
            continue
        matches = [c for c in _candidates(names, role, options) if c not in found.values()]
        if len(matches) > 1:
            raise DataError(
                f"columns {' and '.join(shown(names[c]) for c in matches)} could each hold the "
                f"{role}; choose with {options.setting(f'{role}_column', 'NAME_OR_POSITION')}"
            )
        if matches:
            found[role] = matches[0]
    if len(set(found.values())) < len(found):
        raise DataError("the user, item and value columns must be different columns")

    open_roles = [role for role in roles if role not in found]
    rest = [column for column in range(width) if column not in found.values()]
    if names is not None:
        rest = [c for c in rest if names[c] and not _suits_another_job(names[c])]
    if open_roles and (len(rest) < len(open_roles) or (names and len(rest) > len(open_roles))):
        remedy = " ".join(options.setting(f"{role}_column", "NAME") for role in open_roles)
        raise DataError(
            f"found no {' or '.join(open_roles)} column among {_listed(names, width)}; "
            f"if the file has one, set {remedy}"
        )
    found.update(zip(open_roles, rest, strict=False))
    return [found[role] for role in roles]


def _suits_another_job(name: str) -> bool:
    is_time = name.casefold() in ("timestamp", "time", "date", "datetime", "ts")
    return is_time or any(preference(name, role) is not None for role in TRIPLE)


def _candidates(names: list[str], role: str, options: ReadOptions) -> list[int]:
    wanted = options.columns[role]
    if isinstance(wanted, str):
        exact = [c for c, name in enumerate(names) if name == wanted]
        key = id_key(wanted).casefold()
        return exact or [c for c, name in enumerate(names) if id_key(name).casefold() == key]
    ranks = {
        c: rank for c, name in enumerate(names) if (rank := preference(name, role)) is not None
    }
    return [column for column, rank in ranks.items() if rank == min(ranks.values())]


def _configured(names: list[str] | None, width: int, role: str, options: ReadOptions) -> int:
    wanted = options.columns[role]
    if type(wanted) is int and 1 <= wanted <= width:
        return wanted - 1
    matches = _candidates(names or [], role, options) if isinstance(wanted, str) else []
    if len(matches) != 1:
        raise DataError(
            f"{options.setting(f'{role}_column', str(wanted))} must match exactly one of "
            f"{_listed(names, width)} (positions count from 1)"
        )
    return matches[0]


def _listed(names: list[str] | None, width: int) -> str:
    if names is None:
        return f"its {width} unnamed column(s)"
    return "the columns " + ", ".join(map(shown, names[:12])) + (", ..." if width > 12 else "")
