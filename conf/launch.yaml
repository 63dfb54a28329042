# What a study hands to a Hydra launcher. Its jobs are composed already, so only their number varies.
task: 0

hydra:
  job:
    name: study
    chdir: false
  output_subdir: null
  sweep:
    subdir: .

defaults:
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none
  - _self_
