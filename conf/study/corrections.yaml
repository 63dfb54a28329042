# `sni bench costs --output conf/study/corrections.yaml` fills this file from the benchmarks on the
# synthetic twins. While it is empty, the estimates for large sets are extrapolated from costs.yaml.
