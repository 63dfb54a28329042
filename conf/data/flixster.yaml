# The 3,000 × 3,000 split of Flixster. Put train.csv and test.csv in the folder flixster of data_dir.
name: flixster
problem: completion
_target_: sni.data_scripts.published_splits.load_flixster
data_dir: ${data_dir}
