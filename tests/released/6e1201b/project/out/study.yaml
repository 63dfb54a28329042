version: 1
methods:
- sni
- halved
data:
- ratings.csv
protocols:
- fair
vary: {}
overrides:
- protocol.max_iter=6
seeds: 2
seeds_by_data: {}
trials: 2
tuning_entries: 12000000
time_limit: 3600.0
timed: false
config_dir: conf
