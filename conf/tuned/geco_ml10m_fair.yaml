# @package _global_
# Best of 12 trials by `sni tune`: validation RMSE 0.8281.
method:
  rank: 32
  power_iterations: 30
  sign_iterations: 0
  replacements: 0
