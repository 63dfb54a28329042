"""Finding, downloading, verifying and caching the named sets."""

import hashlib
import os
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from hydra.utils import get_method
from omegaconf import OmegaConf

from sni.data_scripts import cache
from sni.data_scripts.datasets import DataError, KnownMatrix
from sni.data_scripts.locations import DataUnavailable, default_cache_dir, default_data_dir
from sni.data_scripts.official import loading
from sni.data_scripts.official.sets import RATING_SETS, Download
from sni.data_scripts.sizes import expected_size, is_available
from sni.experiments.job.composition import compose
from tests.data_scripts.official.files import (
    STARS,
    declare_official,
    movielens,
    place,
    real_folder,
    serving,
    triples,
    zipped,
)

ARCHIVE = zipped({"ml-100k/u.data": movielens(), "ml-100k/u1.base": movielens(STARS[:2])})
CHECKSUM = f"sha256:{hashlib.sha256(ARCHIVE).hexdigest()}"


@pytest.fixture
def load(tmp_path, monkeypatch):
    declare_official(monkeypatch, "ml100k", download=Download("", CHECKSUM))
    defaults = {"name": "ml100k", "data_dir": tmp_path / "data", "cache_dir": tmp_path / "cache"}
    return lambda **options: loading.load(**defaults | {"download": "url" in options} | options)


@pytest.fixture
def parses(monkeypatch):
    calls, read = [], loading.read
    monkeypatch.setattr(loading, "read", lambda *a, **k: calls.append(a) or read(*a, **k))
    return calls


@pytest.mark.parametrize(
    "where",
    [
        "data/u.data",
        "data/ml-100k/u.data",
        "data/ml-100k/ml-100k/u.data",
        "data/ml-100k.zip",
        "data/ml100k/ml-100k.zip",
        "cache/ml-100k.zip",
    ],
)
def test_a_copy_placed_by_hand_is_found(where, load, tmp_path):
    assert not is_available("ml100k", tmp_path / "data", tmp_path / "cache")
    place(tmp_path, {where: ARCHIVE if where.endswith("zip") else movielens(STARS[::-1])})
    assert is_available("ml100k", tmp_path / "data", tmp_path / "cache")
    assert triples(load()) == STARS


def test_a_small_loose_ratings_file_is_not_taken_for_ml10m(tmp_path):
    place(tmp_path, {"ratings.dat": movielens(separator="::")})
    assert is_available("ml1m", tmp_path, tmp_path)
    assert not is_available("ml10m", tmp_path, tmp_path)


@pytest.mark.parametrize("name", ["ml100k", "netflix", "yahoo"])
def test_absence_says_where_to_put_the_data(name, load, tmp_path):
    with pytest.raises(DataUnavailable, match=r"put .* in .*data"):
        load(name=name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("entries", "difference"),
    [
        ([*STARS, (0, 7, 5)], "7 ratings instead of 6; 4 users instead of 3"),
        ([(3, 7, 4), *STARS[1:]], "2 ratings of 4 instead of 1"),
        ([(3, 7, 1), (3, 20, 5), *STARS[2:]], "under other users or items"),
    ],
)
@pytest.mark.parametrize("partial", [False, True])
def test_altered_data_is_refused_with_the_difference(entries, difference, partial, load, tmp_path):
    place(tmp_path, {"data/u.data": movielens(entries)})
    for _ in "parsed", "cached":
        with pytest.raises(DataError, match=difference) as raised:
            load(partial=partial)
        assert not isinstance(raised.value, DataUnavailable)


def test_a_part_runs_only_on_request_and_is_marked(load, tmp_path):
    place(tmp_path, {"data/u.data": movielens(STARS[:4])})
    assert load(partial=True).partial
    with pytest.raises(DataError, match=r"4 ratings instead of 6.*data\.partial=true"):
        load()


def test_a_whole_copy_is_not_marked_though_a_part_would_do(load, tmp_path):
    place(tmp_path, {"data/u.data": movielens()})
    assert not load(partial=True).partial


def test_four_loads_at_once_download_and_parse_once(load, parses, tmp_path):
    with serving(ARCHIVE) as (url, requests), ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: triples(load(url=url)), range(4)))
    assert results == [STARS] * 4
    assert (len(requests), len(parses)) == (1, 1)
    assert (tmp_path / "data/ml-100k.zip").read_bytes() == ARCHIVE


def test_a_download_has_the_permissions_of_any_new_file(load, tmp_path):
    with serving(ARCHIVE) as (url, _):
        load(url=url)
    (plain := tmp_path / "plain").touch()
    assert (tmp_path / "data/ml-100k.zip").stat().st_mode == plain.stat().st_mode


def test_download_goes_to_the_cache_when_data_dir_cannot_be_written(load, tmp_path):
    place(tmp_path, {"file": b""})  # unlike permissions, this stops the superuser too
    with serving(ARCHIVE) as (url, requests):
        for _ in range(2):
            assert triples(load(url=url, data_dir=tmp_path / "file/data")) == STARS
    assert len(requests) == 1
    assert (tmp_path / "cache/ml-100k.zip").exists()


@pytest.mark.parametrize(
    ("answer", "kind", "cause"),
    [
        ({"body": b"", "status": 404}, DataUnavailable, "404"),
        ({"body": ARCHIVE[:50], "promised": len(ARCHIVE)}, DataUnavailable, "could not download"),
        ({"body": b"<html>"}, DataError, "checksum"),
    ],
)
def test_a_failed_download_leaves_nothing_and_says_what_to_do(answer, kind, cause, load, tmp_path):
    with serving(**answer) as (url, _), pytest.raises(kind, match=f"{cause}.*put it"):
        load(url=url)
    assert [path for path in (tmp_path / "data").iterdir() if path.suffix != ".lock"] == []


def test_download_false_makes_no_request(load):
    with serving(ARCHIVE) as (url, requests), pytest.raises(DataUnavailable, match="switched off"):
        load(url=url, download=False)
    assert requests == []


def test_one_cache_serves_both_precisions(load, parses, tmp_path):
    place(tmp_path, {"data/u.data": movielens()})
    assert [load(dtype=t).observations.dtype for t in ("float64", "float32")] == ["f8", "f4"]
    assert len(parses) == 1


def test_a_changed_source_is_read_again(load, tmp_path):
    source = tmp_path / "data/u.data"
    place(tmp_path, {source: movielens()})
    load()
    modified = source.stat().st_mtime_ns
    source.write_bytes(movielens([(3, 7, 4), *STARS[1:]]))
    os.utime(source, ns=(modified, modified + 10**9))
    with pytest.raises(DataError, match="not the official"):
        load()


def test_no_damage_to_the_cache_changes_the_ratings(load, parses, tmp_path):
    place(tmp_path, {"data/u.data": movielens()})
    load()
    (path,) = (tmp_path / "cache").glob("*.npz")
    good = path.read_bytes()
    flips = [good[:i] + bytes([good[i] ^ 4]) + good[i + 1 :] for i in range(0, len(good), 19)]
    for damaged in [b"", good[:100], *flips]:
        path.write_bytes(damaged)
        assert triples(load()) == STARS
    assert len(parses) > len(flips) / 2


def test_a_newer_cache_is_refused_and_an_older_one_rebuilt(load, parses, tmp_path, monkeypatch):
    place(tmp_path, {"data/u.data": movielens()})
    load()
    with monkeypatch.context() as patch:
        patch.setattr(cache, "_VERSION", cache._VERSION + 1)
        load()
    assert len(parses) == 2
    with pytest.raises(DataError, match="newer version"):
        load()


def test_an_unwritable_cache_costs_only_a_warning(load, tmp_path, caplog):
    place(tmp_path, {"data/u.data": movielens(), "cache": b""})
    assert triples(load()) == STARS
    assert "Cannot cache" in caplog.text


def test_loaders_import_no_heavy_library():
    code = (
        "import sys, sni.data_scripts.official.loading, sni.data_scripts.sizes;"
        "import sni.data_scripts.generated.demo;"
        "print(*{'pandas', 'pyarrow', 'pooch'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], timeout=120).strip() == b""


def test_default_folders_follow_the_environment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SNI_DATA_DIR", "raw")
    monkeypatch.setenv("SNI_CACHE_DIR", "")
    assert default_data_dir() == Path.cwd() / "raw"
    assert "sni" in default_cache_dir().parts


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("demo", {"rows": 50, "cols": 30, "entries": 400}),
        *((f"synthetic_{letter}", {"size": 40}) for letter in "abc"),
        *((f"{real}_twin", {"fraction": 1e-4}) for real in ("ml10m", "netflix", "yahoo")),
        *((name, {}) for name in RATING_SETS),
    ],
)
def test_every_config_calls_its_loader_and_knows_its_size(name, changes, tmp_path):
    composed = compose([f"data={name}", f"data_dir={tmp_path}", f"cache_dir={tmp_path}"])
    config = OmegaConf.to_container(composed.data, resolve=True) | changes
    size = expected_size(config)
    loader, problem = get_method(config.pop("_target_")), config.pop("problem")
    assert is_available(name, tmp_path, tmp_path) == (name not in RATING_SETS)
    if name in RATING_SETS:
        assert size == (*RATING_SETS[name].shape, RATING_SETS[name].entries)
        assert expected_size(config | {"partial": True}) is None
        with pytest.raises(DataUnavailable):
            loader(**config | {"download": False})
        return
    loaded = loader(**config)
    assert (loaded.name, loaded.synthetic) == (name, True)
    if isinstance(loaded, KnownMatrix):
        assert (problem, size) == ("approximation", (*loaded.matrix.shape, loaded.matrix.size))
    else:
        observed = loaded.observations
        assert (problem, size) == ("completion", (*observed.shape, observed.nnz))


@pytest.mark.parametrize(
    ("name", "member"), [("ml100k", "ml-100k/u.data"), ("ml1m", "ml-1m/ratings.dat")]
)
def test_real_movielens_is_recognised_in_any_line_order(name, member, tmp_path):
    lines = (real_folder("SNI_DATA_DIR", member) / member).read_bytes().splitlines()
    random.Random(0).shuffle(lines)
    place(tmp_path, {member: b"\xef\xbb\xbf" + b"\r\n".join(lines)})
    ratings = loading.load(name=name, data_dir=tmp_path, cache_dir=tmp_path, download=False)
    values = ratings.observations.values
    assert {v: (values == v).sum() for v in range(1, 6)} == RATING_SETS[name].rating_counts
    sample = [tuple(map(int, line.replace(b"::", b" ").split()[:3])) for line in lines[:2000]]
    assert set(sample) <= set(triples(ratings))
