"""The `sni` command."""

import atexit
import gc
import sys
from importlib import import_module

from sni.experiments.commands.errors import short_errors
from sni.experiments.commands.streams import make_printing_safe
from sni.experiments.job import passwords

_COMMANDS = {
    "run": "run one method on one data set, as in: sni run method=sni data=ml1m",
    "compare": "tune several methods, compare them on the same data, and write a report",
    "ui": "browse your runs in MLflow's web interface",
    "sync": "copy finished runs to MLflow, if they are not there yet",
    "tune": "find each method's best settings, and keep them for later runs",
    "tables": "reproduce the paper's tables, running whatever has no result yet",
    "verify": "repeat some of the published runs, and check that the results agree",
    "fetch": "download data sets, and check that they are intact",
    "predict": "predict ratings or recommend items with a saved model",
    "impute": "fill the gaps of a table",
    "bench": "measure the speed, memory or accuracy of a part of sni",
}


def main(arguments: list[str] | None = None) -> None:
    command, *argv = arguments or sys.argv[1:] or ["--help"]
    if command not in _COMMANDS:
        listing = "\n".join(f"  {name:<9}{purpose}" for name, purpose in _COMMANDS.items())
        usage = f"usage: sni COMMAND [--help] ...\n\n{listing}"
        if command not in ("-h", "--help"):
            raise SystemExit(f"error: there is no command {command!r}\n{usage}")
        print(f"{usage}\n\nTo begin, try `sni run`. It fits SNI to generated ratings.")
        return
    argv = passwords.hide_in_command(argv)
    # What `predict` and `impute` print is their product, so a failure to print it must show.
    make_printing_safe(ignore_faults=command not in ("predict", "impute"))
    # Collecting among the objects of the imports, and again at exit, is a third of a short run.
    gc.set_threshold(2_000_000)
    atexit.register(gc.freeze)
    with short_errors():
        import_module(f"sni.experiments.commands.{command}").main(argv)
