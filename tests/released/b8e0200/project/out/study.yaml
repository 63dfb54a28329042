version: 1
methods:
- name: sni
  overrides:
  - method=sni
  - method.search.rank=[1,2]
- name: filled_svd
  overrides:
  - method=outside
  - method._target_=mine.py:filled_svd
  - method.name=filled_svd
  - method.search.rank=[1,2]
- name: item_means
  overrides:
  - method=outside
  - method._target_=out/methods/item_means.pkl
  - method.name=item_means
- name: broken
  overrides:
  - method=outside
  - method._target_=mine.py:broken
  - method.name=broken
data:
- name: your table
  overrides:
  - data=file
  - data.path=out/data/table-dd958eeecb6fef67.parquet
  - data.layout=triples
  - data.missing=[]
protocols:
- fair
vary: {}
overrides:
- protocol.max_iter=8
seeds: 2
seeds_by_data: {}
trials: 2
tuning_entries: 12000000
time_limit: 3600.0
timed: true
config_dir: null
