"""One job, from its settings to its outcome. It stores nothing."""
