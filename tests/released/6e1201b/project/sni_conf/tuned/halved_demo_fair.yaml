# @package _global_
# Best of 2 trials by `sni tune`: validation RMSE 0.7473.
method:
  rank: 3
