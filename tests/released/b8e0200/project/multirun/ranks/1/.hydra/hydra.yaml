hydra:
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: multirun/ranks
    subdir: ${hydra.job.num}
  launcher:
    _target_: hydra._internal.core_plugins.basic_launcher.BasicLauncher
  sweeper:
    _target_: hydra._internal.core_plugins.basic_sweeper.BasicSweeper
    max_batch_size: null
    params: null
  help:
    app_name: sni run
    header: '${hydra.help.app_name} is powered by Hydra.

      '
    footer: 'Powered by Hydra (https://hydra.cc)

      Use --hydra-help to view Hydra specific help

      '
    template: "Run one method on one data set, and log the run to MLflow. Examples:\n\
      \n  sni run                                 # SNI on generated ratings; downloads\
      \ nothing\n  sni run method=als data=ml100k          # choose a method and a\
      \ data set\n  sni run method.rank=5 seed=1            # change single settings\n\
      \  sni run -m method.rank=2,5,10           # a sweep: one run for each value\n\
      \  sni run method=als --cfg job --resolve  # print the settings, and run nothing\n\
      \  sni run method=vbmf data=file data.path=ratings.csv save_model=true\n\nEvery\
      \ setting is written as KEY=VALUE. The manual explains them in docs/running.md.\n\
      \n== Choices ==\nChoose a method, data and a protocol (the rules for splitting,\
      \ fitting and scoring) from these\nlists. You can ignore the lists named experiment,\
      \ study and tuned, which sni uses by itself.\n\n$APP_CONFIG_GROUPS\n== Settings\
      \ ==\nThese are the settings for your choices. A nested one is changed with\
      \ a dot, as in method.rank=5.\n\n$CONFIG\n`sni run --hydra-help` lists the flags\
      \ of Hydra, the library that reads these settings.\n"
  hydra_help:
    template: 'Hydra (${hydra.runtime.version})

      See https://hydra.cc for more info.


      == Flags ==

      $FLAGS_HELP


      == Configuration groups ==

      Compose your configuration from those groups (For example, append hydra/job_logging=disabled
      to command line)


      $HYDRA_CONFIG_GROUPS


      Use ''--cfg hydra'' to Show the Hydra config.

      '
    hydra_help: ???
  hydra_logging:
    version: 1
    formatters:
      simple:
        format: '[%(asctime)s][HYDRA] %(message)s'
    handlers:
      console:
        class: logging.StreamHandler
        formatter: simple
        stream: ext://sys.stdout
    root:
      level: INFO
      handlers:
      - console
    loggers:
      logging_example:
        level: DEBUG
    disable_existing_loggers: false
  job_logging:
    version: 1
    formatters:
      simple:
        format: '[%(asctime)s][%(name)s][%(levelname)s] - %(message)s'
    handlers:
      console:
        class: logging.StreamHandler
        formatter: simple
        stream: ext://sys.stdout
      file:
        class: logging.FileHandler
        formatter: simple
        filename: ${hydra.runtime.output_dir}/${hydra.job.name}.log
    root:
      level: INFO
      handlers:
      - console
      - file
    disable_existing_loggers: false
  env: {}
  mode: MULTIRUN
  searchpath: []
  callbacks:
    sweep:
      _target_: sni.experiments.commands.sweep.Announce
  output_subdir: .hydra
  overrides:
    hydra:
    - hydra.sweep.dir=multirun/ranks
    - hydra.mode=MULTIRUN
    task:
    - method=sni
    - data=file
    - data.path=ratings.csv
    - method.rank=2
    - protocol.max_iter=8
  job:
    name: run
    chdir: false
    override_dirname: data.path=ratings.csv,data=file,method.rank=2,method=sni,protocol.max_iter=8
    id: '1'
    num: 1
    config_name: config
    env_set: {}
    env_copy: []
    config:
      override_dirname:
        kv_sep: '='
        item_sep: ','
        exclude_keys: []
  runtime:
    version: 1.3.8
    version_base: '1.3'
    cwd: /project
    config_sources:
    - path: hydra.conf
      schema: pkg
      provider: hydra
    - path: /project/sni_conf
      schema: file
      provider: user
    - path: sni.conf
      schema: pkg
      provider: main
    - path: ''
      schema: structured
      provider: schema
    output_dir: /project/multirun/ranks/1
    choices:
      protocol: fair
      data: file
      method: sni
      tuned: sni_file_fair
      hydra/env: default
      hydra/callbacks: null
      hydra/job_logging: default
      hydra/hydra_logging: default
      hydra/hydra_help: default
      hydra/help: default
      hydra/sweeper: basic
      hydra/launcher: basic
      hydra/output: default
  verbose: false
