# Synthetic: netflix_twin, read from the files in Netflix's layout that
# `sni fetch netflix --twin FRACTION` writes.
name: netflix_rehearsal
problem: completion
_target_: sni.data_scripts.generated.stand_in.load
data_dir: ${cache_dir}/netflix_rehearsal
cache_dir: ${cache_dir}
fraction: 1.0  # of the entries, at the same density
dtype: float32
