# @package _global_
# Best of 12 trials by `sni tune`: validation RMSE 0.8102.
method:
  eta: 0.85
  max_rank: 10
