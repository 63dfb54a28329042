"""What a run or a benchmark leaves on disk, and how it is shown."""
