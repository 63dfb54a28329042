"""Tiny invented rating files, and a loopback server, for the tests of the named data sets."""

import io
import os
import tarfile
import threading
import zipfile
from contextlib import contextmanager
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pytest

from sni import Observations
from sni.data_scripts.fingerprint import fingerprint
from sni.data_scripts.official.sets import RATING_SETS

STARS = [(3, 7, 5), (3, 20, 1), (11, 7, 2), (11, 9, 4), (2649429, 9, 3), (2649429, 20, 3)]


def triples(ratings):
    data = ratings.observations
    rows = data.rows if ratings.row_ids is None else ratings.row_ids[data.rows]
    cols = data.cols if ratings.col_ids is None else ratings.col_ids[data.cols]
    return list(zip(rows.tolist(), cols.tolist(), data.values.tolist(), strict=True))


def movielens(entries=STARS, separator="\t"):
    return "".join(separator.join(map(str, (*e, 881250949))) + "\n" for e in entries).encode()


def netflix(film, entries=STARS):
    lines = [f"{user},{value},2005-09-06\n" for user, item, value in entries if item == film]
    return f"{film}:\n{''.join(reversed(lines))}".encode()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(members, mode="w"):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=mode) as archive:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return buffer.getvalue()


def place(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def declare_official(monkeypatch, name, entries=STARS, **changes):
    """Make `entries` the official content of a named set, which then has no download."""
    users, items, values = np.array(entries).T
    row_ids, rows = np.unique(users.astype(int), return_inverse=True)
    col_ids, cols = np.unique(items.astype(int), return_inverse=True)
    shape = len(row_ids), len(col_ids)
    data = Observations.from_triplets(rows, cols, values.astype(float), shape=shape)
    facts = {
        "shape": shape,
        "entries": len(entries),
        "fingerprint": fingerprint(data, row_ids, col_ids),
        "rating_counts": {value: int(sum(values == value)) for value in set(values.tolist())},
        "download": None,
    }
    monkeypatch.setitem(RATING_SETS, name, replace(RATING_SETS[name], **facts | changes))


def real_folder(variable, member):
    folder = os.environ.get(variable)
    if not folder or not Path(folder, member).exists():
        pytest.skip(f"needs {member} in the folder that {variable} names")
    return Path(folder)


@contextmanager
def serving(body, status=200, promised=None):
    """Yield a loopback URL that answers with `body`, and the list of requests it has had."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_response(status)
            self.send_header("Content-Length", str(promised or len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *args):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server, pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/archive.zip", requests
        finally:
            server.shutdown()
