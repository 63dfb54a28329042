# A planted low-rank matrix with entries of mean square 1, new for each seed.
defaults:
  - override /protocol@_global_.protocol: recovery
  - _self_
name: low_rank
problem: completion
_target_: sni.data_scripts.generated.low_rank.load
rows: 1000
cols: 1000
rank: 10
oversampling: 5  # training entries over degrees of freedom, rank × (rows + cols − rank)
condition: 1  # the largest singular value over the least
noise: 0  # the standard deviation of what is added to each entry
cover: false  # true gives every row and column at least `rank` training entries
seed: ${seed}
