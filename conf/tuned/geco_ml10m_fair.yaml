# Written by `sni tune`. The validation RMSE was 0.8281.
tuned_trials: 12
method:
  rank: 32
  power_iterations: 30
  sign_iterations: 0
  replacements: 0
