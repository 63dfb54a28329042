"""`sni ui`: start a light MLflow server on the store, and open its table of runs."""

import argparse
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import webbrowser
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException

import psutil

from sni.experiments.job import passwords
from sni.experiments.tracking import view
from sni.experiments.tracking.store import Store, default_uri

_START_SECONDS = 120
_DISPLAY_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(
        prog="sni ui",
        description="Start MLflow's web interface, and open the table of your runs in a browser.",
        epilog="Any other option is passed on to `mlflow ui`.",
    )
    add = parser.add_argument
    add("--tracking-uri", help="where the runs are (default: $MLFLOW_TRACKING_URI or mlflow.db)")
    add("--experiment-name", help="the experiment to show (default: the one with the newest run)")
    add("--port", "-p", type=int, help="the port to listen on (default: 5000, or any free one)")
    add("--host", default="127.0.0.1", help="the address to listen on (default: this machine only)")
    add("--all", action="store_true", help="show all runs, and not just the last sweep's")
    add("--no-browser", action="store_true", help="print the link instead of opening it")
    options, others = parser.parse_known_args(argv)
    store = Store.at(options.tracking_uri or default_uri(), options.experiment_name or "sni")
    if store.path and not store.path.exists():
        raise FileNotFoundError(
            f"there is no store {store.path}: run something first, or give --tracking-uri"
        )
    if options.experiment_name is None:
        store = store.at_newest_experiment()
    connection = store.connect()
    group = None if options.all else view.newest_group(store, connection)
    if store.is_server:
        _show(view.table_link(store, connection, view.address(store), group), options.no_browser)
        return
    port = _free_port(options.host, options.port)
    link = view.table_link(store, connection, view.address(store, port), group)
    with _server(store, options.host, port, others) as server:
        _show(link, options.no_browser)
        print("Press Ctrl-C to stop the server.")
        with suppress(KeyboardInterrupt):
            exit_code = server.wait()
            raise OSError(f"the MLflow server stopped with the code {exit_code}")


def _show(link: str, no_browser: bool) -> None:
    """Print a link, and open it in a browser if there is a display."""
    print(link)
    # Without a display, Linux would start a text browser in this terminal.
    has_display = sys.platform != "linux" or any(name in os.environ for name in _DISPLAY_VARIABLES)
    if has_display and not no_browser:
        with suppress(webbrowser.Error):
            webbrowser.open(link)


def _free_port(host: str, wanted: int | None) -> int:
    """Return the wanted port, or else MLflow's usual one, or else any that is free."""
    for port in [wanted] if wanted else [view.DEFAULT_PORT, 0]:
        with suppress(OSError), socket.create_connection((host, port), timeout=1):
            continue  # A Mac would let us listen on a port on which AirPlay answers.
        with suppress(OSError), socket.create_server((host, port)) as probe:
            if port == 0:
                print(f"port {view.DEFAULT_PORT} is taken, so the links of runs need this one")
            return int(probe.getsockname()[1])
    raise OSError(f"cannot listen on {host}, port {wanted}: choose another --port")


@contextmanager
def _server(store: Store, host: str, port: int, others: list[str]) -> Iterator[psutil.Popen]:
    """Run `mlflow ui` during the block, and stop it with all its processes afterwards."""
    # The URI goes in the environment, since other users can read a command line.
    settings = {
        "MLFLOW_BACKEND_STORE_URI": store.mlflow_uri(),
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",  # This spares a dozen idle processes.
    }
    command = [sys.executable, "-m", "mlflow", "ui", "--host", host, "--port", str(port)]
    if store.path:
        command += ["--artifacts-destination", (store.path.parent / "mlartifacts").as_uri()]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryFile("w+") as log:
        server = psutil.Popen(
            [*command, "--workers", "1", *others],
            env=os.environ | settings,
            stdout=log,
            stderr=subprocess.STDOUT,
        )
        try:
            if not _answers(server, host, port):
                log.seek(0)
                last = "".join(log.readlines()[-3:]).strip()
                raise OSError(f"the MLflow server did not start: {passwords.scrubbed(last)}")
            yield server
        finally:
            with suppress(psutil.NoSuchProcess):
                for process in (*server.children(recursive=True), server):
                    with suppress(psutil.NoSuchProcess):
                        process.terminate()


def _answers(server: psutil.Popen, host: str, port: int) -> bool:
    """Wait until the server says that it is well. Return False if it ends or takes too long."""
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        # Another program may accept connections there too, as AirPlay does on a Mac's port 5000.
        with suppress(OSError, HTTPException), closing(HTTPConnection(host, port, 1)) as client:
            client.request("GET", "/health")
            if client.getresponse().status == HTTPStatus.OK:
                return True
        time.sleep(0.2)
    return False
