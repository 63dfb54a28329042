"""A study is methods × data sets × protocols × seeds. Start reading at `running.run_study`."""
