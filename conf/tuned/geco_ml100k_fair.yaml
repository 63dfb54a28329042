# Written by `sni tune`. The validation RMSE was 0.9190.
tuned_trials: 12
method:
  power_iterations: 30
  sign_iterations: 0
  replacements: 0
