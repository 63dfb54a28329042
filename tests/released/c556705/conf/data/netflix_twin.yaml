# Synthetic ratings with the shape, entry count and scale of Netflix, for time and memory.
name: netflix_twin
problem: completion
_target_: data_scripts.twins.load
cache_dir: ${cache_dir}
fraction: 1.0  # of the entries, at the same density
dtype: float32
