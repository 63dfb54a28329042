# MovieLens 100K with its published split u1, whose test set is the first 20,000 lines of u.data.
name: ml100k_u1
problem: completion
_target_: sni.data_scripts.published_splits.load_u1
data_dir: ${data_dir}
cache_dir: ${cache_dir}
dtype: ${by_protocol:float32,float64}
download: true  # false forbids the network
