"""Load the data of a job: `official` rating sets, `generated` ones, or `user_files`.

The package is internal. The files in conf/data name its loaders in `_target_`.
"""
