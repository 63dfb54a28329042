"""The `sni` command."""

import sys
from importlib import import_module

from sni.experiments.commands.errors import short_errors
from sni.experiments.commands.streams import make_printing_safe
from sni.experiments.tracking import passwords

_COMMANDS = {
    "run": "run a method on a data set, as in: sni run method=sni data=ml1m",
    "compare": "tune and compare any methods on any data, and write a report",
    "ui": "open MLflow's UI on the runs",
    "sync": "log the records that MLflow lacks",
    "tune": "choose each method's settings on validation entries",
    "tables": "run the missing cells of the paper's tables, and render them",
    "verify": "rerun published cells, and compare them with their records",
    "fetch": "download and verify data sets",
    "predict": "score pairs, or recommend items, with a saved model",
    "impute": "fill the gaps of a table",
    "bench": "run a benchmark",
}


def main(arguments: list[str] | None = None) -> None:
    command, *argv = arguments or sys.argv[1:] or ["--help"]
    if command not in _COMMANDS:
        listing = "\n".join(f"  {name:<9}{purpose}" for name, purpose in _COMMANDS.items())
        usage = f"usage: sni COMMAND [--help] ...\n\n{listing}"
        if command not in ("-h", "--help"):
            raise SystemExit(f"error: there is no command {command!r}\n{usage}")
        print(usage)
        return
    argv = passwords.hide_in_command(argv)
    # What `predict` and `impute` print is their product, so a failure to print it must show.
    make_printing_safe(ignore_faults=command not in ("predict", "impute"))
    with short_errors():
        import_module(f"sni.experiments.commands.{command}").main(argv)
