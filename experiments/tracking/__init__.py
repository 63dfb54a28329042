"""Running a job so that it leaves a record, and mirroring records in MLflow."""
