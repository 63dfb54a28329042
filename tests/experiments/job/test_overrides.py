"""Text and values reach a job as they were given."""

import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import example, given, settings
from hypothesis import strategies as st
from omegaconf import OmegaConf

from sni.experiments.job.composition import compose, temporarily_set
from sni.experiments.job.overrides import as_text, readable


def read_back(value):
    parsed = OverridesParser.create().parse_override(f"key={as_text(value)}")
    return OmegaConf.to_container(OmegaConf.create({"key": parsed.value()}), resolve=True)["key"]


@settings(max_examples=200)
@given(st.lists(st.sampled_from([*"ab1$\\'\"{}, =.λ", "${", "null"])).map("".join))
@example("cost${x}.csv")
@example("C:\\data\\")
@example("inf")
def test_any_text_survives_as_an_override(text):
    assert read_back(text) == text


@pytest.mark.parametrize(
    "value", [None, True, 3, 1e-12, float("inf"), [1, "a b", None], {"a": [1]}]
)
def test_other_values_survive_too(value):
    assert read_back(value) == value


def test_a_config_is_restored_with_its_references():
    config = compose([])
    before = OmegaConf.to_container(config)
    with temporarily_set(config, {"method.max_iter": 3, "method.new": 1, "seed": 4}):
        assert (config.method.max_iter, config.method.new, config.seed) == (3, 1, 4)
    assert OmegaConf.to_container(config) == before


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("é.csv", "é.csv"),
        ("~/a b.csv", "/home/ann/a b.csv"),
        ("[âge,zip]", ["âge", "zip"]),
        ("3", 3),
    ],
)
def test_a_value_is_read_as_people_type_it(typed, value, monkeypatch):
    monkeypatch.setenv("HOME", "/home/ann")
    assert OverridesParser.create().parse_override(readable(f"key={typed}")).value() == value
