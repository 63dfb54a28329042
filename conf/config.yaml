defaults:
  - _self_
  - method: sni
  - protocol: fair  # before the data, whose file may choose another
  - data: demo
  - tuned: null  # `~tuned` ignores the settings that `sni tune` has stored

protocol:
  preset: ${.name}  # for a protocol whose file gives none

seed: 0
time_limit: null  # seconds for each fit; a run past it has the status timeout
timings: 1  # a fit under a second is made so many times, and the median time is kept
save_model: false  # write model.npz, and log it to MLflow

# Approximation only.
max_products: 250  # with the matrix or its transpose
start: default  # or complement: orthogonal to the answer's singular vectors

data_dir: ${default_data_dir:}
cache_dir: ${default_cache_dir:}
tracking_uri: ${oc.env:MLFLOW_TRACKING_URI,sqlite:///mlflow.db}
experiment_name: sni
memory_limit_gb: null  # refuse a job estimated to need more; null is the memory available
skip_finished: false  # reuse a finished run with the same code, settings and data
sample_entries: null  # for tuning: keep a random submatrix with about this many training entries

hydra:
  callbacks:
    sweep:
      _target_: sni.experiments.commands.sweep.Announce
  output_subdir: null  # It would copy any password. The record has the settings.
  job:
    name: run
    chdir: false
  # Microseconds keep apart the folders of runs started together.
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  help:
    app_name: sni run
    # `sni run --help` prints this. Hydra fills in the two names that begin with a dollar sign.
    template: |
      Run one method on one data set, and log the run to MLflow. Examples:

        sni run                                 # SNI on generated ratings; downloads nothing
        sni run method=als data=ml100k          # choose a method and a data set
        sni run method.rank=5 seed=1            # change single settings
        sni run -m method.rank=2,5,10           # a sweep: one run for each value
        sni run method=als --cfg job --resolve  # print the settings, and run nothing
        sni run method=vbmf data=file data.path=ratings.csv save_model=true

      Every setting is written as KEY=VALUE. The manual explains them in docs/running.md.

      == Choices ==
      Choose a method, data and a protocol (the rules for splitting, fitting and scoring) from these
      lists. You can ignore the lists named experiment, study and tuned, which sni uses by itself.

      $APP_CONFIG_GROUPS
      == Settings ==
      These are the settings for your choices. A nested one is changed with a dot, as in method.rank=5.

      $CONFIG
      `sni run --hydra-help` lists the flags of Hydra, the library that reads these settings.
