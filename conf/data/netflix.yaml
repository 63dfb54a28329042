# The Netflix Prize training set. `sni fetch netflix` says how to get it.
name: netflix
problem: completion
_target_: sni.data_scripts.official.loading.load
data_dir: ${data_dir}
cache_dir: ${cache_dir}
dtype: float32
partial: false  # true accepts part of the set, which fills no table cell
