# Yahoo! Music (KDD Cup 2011, Track 1), training and validation. `sni fetch yahoo` says how to get it.
name: yahoo
problem: completion
_target_: sni.data_scripts.official.loading.load
data_dir: ${data_dir}
cache_dir: ${cache_dir}
dtype: float32
partial: false  # true accepts part of the set, which fills no table cell
