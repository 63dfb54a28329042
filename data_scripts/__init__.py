"""Where a job's data comes from. Internal: configs name the loaders in `_target_`."""
