# Written by `sni tune`. The validation RMSE was 0.8779.
tuned_trials: 12
method:
  power_iterations: 10
  sign_iterations: 0
  replacements: 20
