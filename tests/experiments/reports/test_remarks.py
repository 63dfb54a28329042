from dataclasses import replace

import pytest

from sni.experiments.reports.remarks import caveats


@pytest.mark.parametrize(("columns", "is_remarked"), [(64, True), (128, False)])
def test_a_caption_says_that_vbmf_large_was_made_smaller(published, columns, is_remarked):
    [record] = published.records(
        "completion", data="ml10m", method="vbmf_large", protocol="fair", seed=0
    )
    [cell] = published.select("completion", data="yahoo", method="vbmf_large", protocol="fair")
    on_yahoo = replace(
        record,
        data=record.data | {"shape": [1_000_990, 624_961]},
        metrics=record.metrics | {"train_entries": 205_443_388, "rank": columns},
    )
    published.add(cell, on_yahoo)
    caption = " ".join(caveats(published, [cell], shows_times=False))
    assert ("smaller size than usual on Yahoo! Music (rank 62)" in caption) == is_remarked
