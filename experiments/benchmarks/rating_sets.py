"""The rating sets that the benchmarks of single fits work on."""

import sni
from sni.data_scripts.generated import demo, twins
from sni.data_scripts.locations import default_cache_dir, default_data_dir
from sni.data_scripts.official import loading


def ratings(name: str, dtype: str) -> sni.Observations:
    """Load the demo, a twin or one of the paper's sets."""
    if name == "demo":
        return demo.load(dtype=dtype).observations
    if name in twins.TWINS:
        return twins.load(name=name, cache_dir=default_cache_dir(), dtype=dtype).observations
    return loading.load(
        name=name, data_dir=default_data_dir(), cache_dir=default_cache_dir(), dtype=dtype
    ).observations
