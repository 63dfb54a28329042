# Synthetic ratings with the shape, entry count and scale of Yahoo! Music, for time and memory.
name: yahoo_twin
problem: completion
_target_: sni.data_scripts.generated.twins.load
cache_dir: ${cache_dir}
fraction: 1.0  # of the entries, at the same density
dtype: float32
