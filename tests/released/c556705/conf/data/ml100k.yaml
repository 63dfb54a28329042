# MovieLens 100K, downloaded on first use unless it is in data_dir.
name: ml100k
problem: completion
_target_: data_scripts.named.load
data_dir: ${data_dir}
cache_dir: ${cache_dir}
dtype: float64
partial: false  # true accepts part of the set, which fills no table cell
download: true  # false forbids the network
url: null  # a mirror, in place of GroupLens
checksum: null  # the mirror's, as sha256:..., if its archive is packed differently
