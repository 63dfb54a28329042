"""Bring older benchmark files up to date as they are read.

Format 1 kept a benchmark's settings in the file's heading, or left them to constants in the source.
The constants are repeated here as they were then, and must not follow later changes. Early files of
format 2 have other columns for `commands` and `iteration`.
"""

from typing import Any

Row = dict[str, Any]


def upgrade(name: str, content: dict[str, Any]) -> dict[str, Any]:
    """Return the content of the benchmark's file as it would be written today."""
    rows = content["rows"]
    if content["version"] == 1:
        rows = _with_settings(name, content)
    if name == "commands":
        rows = [row if "setup" in row else row | _command_of(row) for row in rows]
    if name == "iteration" and "entries" in content:
        rows = _rounds_of_iteration(content)
    return content | {"rows": rows}


def _with_settings(name: str, content: dict[str, Any]) -> list[Row]:
    """Give each row of a file of format 1 the settings that it was `measured_with`."""

    def all_with(rows: list[Row], **settings: Any) -> list[Row]:
        return [row | {"measured_with": settings} for row in rows]

    rows = content["rows"]
    match name:
        case "commands":
            return [
                row
                | {"installation": row["side"]}
                | {"measured_with": {"arguments": ["run", *row["overrides"].split()]}}
                for row in rows
            ]
        case "scaling":
            return all_with(rows, time_limit=600)
        case "peers_svd":
            blas, size, pilot_size = content.get("blas"), content["size"], content["pilot_size"]
            seconds = 0 if size == 600 else 2  # 600 was the size of --quick.
            return [
                *all_with(content.get("grid", []), target=1e-6, seconds=seconds, blas=blas),
                *all_with(rows, size=size, pilot_size=pilot_size, rank=10, target=1e-10, blas=blas),
            ]
        case "theorems":
            return all_with(rows, problems=content["arguments"][0], steps=20, rounding=1e-12)
        case "flows":
            return all_with(rows, shape=[12, 9], rank=3, time=0.3)
        case "orders":
            return all_with(rows, size=60, rank=5, steps=300)
        case "phase":
            plan = dict(zip(("size", "grid", "trials"), content["arguments"], strict=True))
            return all_with(rows, **plan, iterations=500, recovered=1e-3)
    return rows


def _command_of(row: Row) -> Row:
    """Spell out what a row of `commands` timed, which its part used to imply."""
    if row["part"] == "first":
        setup = "a new folder, nothing compiled or parsed"
    else:
        setup = "a new folder" if row["part"] == "compare" else "a folder with an MLflow database"
    return {"command": " ".join(["sni", *row["measured_with"]["arguments"]]), "setup": setup}


def _rounds_of_iteration(content: dict[str, Any]) -> list[Row]:
    """Move the rounds on larger sets, which stood in the heading, among the rows."""
    problem = {"data": content["data"], "precision": "float64", "entries": content["entries"]}
    return [problem | row for row in content["rows"]] + [
        {"data": race["data"], "precision": precision, "entries": race["entries"], "sni": seconds}
        for race in (content.get("versions"), content.get("twin_versions"))
        if race
        for one_round in race["this"]
        for precision, seconds in one_round.items()
    ]
