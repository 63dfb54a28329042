# MovieLens 100K, downloaded on first use unless it is in data_dir.
name: ml100k
problem: completion
_target_: sni.data_scripts.official.loading.load
data_dir: ${data_dir}
cache_dir: ${cache_dir}
# Ratings are exact in float32. Under as_released, GECO magnifies its rounding errors.
dtype: ${by_protocol:float32,float64}
partial: false  # true accepts part of the set, which fills no table cell
download: true  # false forbids the network
url: null  # a mirror, in place of GroupLens
checksum: null  # the mirror's, as sha256:..., if its archive is packed differently
