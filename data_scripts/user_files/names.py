"""Recognise columns by their names. User, item and value are the roles that a column can have."""

import re
from collections.abc import Iterable

from sni.boundary.ids import id_key
from sni.data_scripts.datasets import DataError
from sni.data_scripts.user_files.cells import listed, shown
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import Column

TRIPLE = ("user", "item", "value")
PAIR = ("user", "item")

# For each role, groups of names in falling order of preference.
_NAMES = {
    "user": ("user uid", "customer cust reviewer rater member visitor person row"),
    "item": ("item iid", "movie film product book song track anime joke game asin isbn col column"),
    "value": ("rating ratings bookrating", "value val score stars overall", "count plays weight"),
}
_ID_SUFFIXES = ("id", "idx", "index", "", "s", "name")  # in falling order of preference
_ROLES = {
    stem + suffix: (role, (group, place))
    for role, groups in _NAMES.items()
    for group, stems in enumerate(groups)
    for stem in stems.split()
    for place, suffix in enumerate([""] if role == "value" else _ID_SUFFIXES)
}
_RECBOLE_TYPE = re.compile(r":(token|float)(_seq)?$")  # as in "user_id:token"
_ORNAMENTS = re.compile(_RECBOLE_TYPE.pattern + r"|[\W_]")
_ID_NAME = re.compile(
    r"(^|[\W_])(?i:id|idx|token|zip|zip.?code|post(al)?.?code)$|[a-z](Id|ID)$|^(?i:index)$"
)


def names_ids(name: str) -> bool:
    """Return whether it names ids of any kind, as "session_id", "orderId" and "postcode" do."""
    return _ID_NAME.search(name) is not None


def names_labels(name: str) -> bool:
    """Return whether it could head the labels of rows, as "user", "name" and "sample_id" do."""
    is_general = _simplified(name) in ("name", "rowlabels")  # as in Excel's pivot tables
    return is_general or names_ids(name) or role_of(name) in PAIR


def names_times(name: str) -> bool:
    return _simplified(name) in ("timestamp", "time", "date", "datetime", "ts")


def names_an_index(name: str) -> bool:
    return name.casefold() in ("", "#", "index", "unnamed: 0")


def names_a_total(name: str) -> bool:
    """Return whether a row or column of this name sums up the others, as "Total:" does."""
    return _simplified(name) in ("total", "totals", "grandtotal", "sum", "all", "mean", "average")


def names_ratings(name: str) -> bool:
    """Return whether it names the values beyond doubt, as "rating" does and "weight" does not."""
    return _simplified(name) in " ".join(_NAMES["value"][:2]).split()


def role_of(name: str) -> str | None:
    return _ROLES.get(_simplified(name), [None])[0]


def roles_among(names: Iterable[str]) -> set[str]:
    return {role for name in names if (role := role_of(name))}


def chosen_column(
    columns: list[Column], key: str, wanted: str | int, options: ReadOptions
) -> Column:
    """Return the column that the setting `key` means: by its position, or its name in any case."""
    folded = id_key(wanted).casefold() if type(wanted) in (str, int) else None
    matches = (
        [column for column in columns if column.position == wanted]
        or [column for column in columns if column.name == str(wanted)]
        or [
            column
            for column in columns
            if folded in (id_key(column.name).casefold(), _RECBOLE_TYPE.sub("", column.name))
        ]
    )
    if len(matches) != 1:
        choices = f"{_listed(columns)}, or be a position from 1"
        raise DataError(f"{options.setting(key, wanted)} must match exactly one of {choices}")
    return matches[0]


def find_columns(
    columns: list[Column], roles: tuple[str, ...], options: ReadOptions
) -> list[Column]:
    """Return each role's column: the chosen one, one of a known name, or the next in order."""
    found = {
        role: chosen_column(columns, f"{role}_column", wanted, options)
        for role, wanted in options.columns.items()
        if role in roles
    }
    if len(set(found.values())) < len(found):
        raise DataError("the user, item and value columns must be different columns")
    for role in roles:
        named = [c for c in columns if role_of(c.name) == role and c not in found.values()]
        if role not in found and named:
            found[role] = _best_named(named, role, options)

    lacking = [role for role in roles if role not in found]
    free = [column for column in columns if column not in found.values()]
    if any(column.name for column in columns):
        # Under a header the order decides only if it leaves no choice.
        free = [c for c in free if not (role_of(c.name) or names_times(c.name))]
        free = [column for column in free if not names_an_index(column.name)]
        if len(free) != len(lacking):
            free = []
        elif "value" in lacking and (names_ids(free[-1].name) or free[-1].name.lower() == "year"):
            free.pop()
    found |= zip(lacking, free, strict=False)
    if lacking := [role for role in roles if role not in found]:
        raise DataError(
            f"found no {' or '.join(lacking)} column among {_listed(columns)}; "
            f"if there is one, set {naming(lacking, options)}"
        )
    return [found[role] for role in roles]


def naming(roles: Iterable[str], options: ReadOptions) -> str:
    """Spell the settings that choose the columns of these roles."""
    return " ".join(options.setting(f"{role}_column", "NAME") for role in roles)


def _best_named(columns: list[Column], role: str, options: ReadOptions) -> Column:
    ranks = [_ROLES[_simplified(column.name)] for column in columns]
    best = [column for column, rank in zip(columns, ranks, strict=True) if rank == min(ranks)]
    if len(best) > 1:
        remedy = naming([role], options)
        raise DataError(f"{_listed(best)} could each hold the {role}; choose with {remedy}")
    return best[0]


def _simplified(name: str) -> str:
    """Return a name in lower case and without punctuation: "userid" for "User_ID:token"."""
    return name.casefold() if name.isalnum() else _ORNAMENTS.sub("", name).casefold()


def _listed(columns: list[Column]) -> str:
    return "the columns " + listed(
        [shown(c.name) if c.name else str(c.position) for c in columns], 12
    )
