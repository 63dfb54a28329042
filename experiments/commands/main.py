"""The `sni` command."""

import sys
from importlib import import_module

from sni.experiments.commands.errors import short_errors

_COMMANDS = {
    "run": "run a method on a data set, as in: sni run method=sni data=ml1m",
    "tune": "choose each method's settings on validation entries",
    "tables": "run the missing cells of the paper's tables, and render them",
    "fetch": "download and verify data sets",
    "predict": "score pairs, or recommend items, with a saved model",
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
    with short_errors():
        import_module(f"sni.experiments.commands.{command}").main(argv)
