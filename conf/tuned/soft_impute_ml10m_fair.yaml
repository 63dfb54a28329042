# @package _global_
# Best of 12 trials by `sni tune`: validation RMSE 0.8019.
method:
  rank: 14
  lam_fraction: 0.07
