"""The paper's five rating sets: found or downloaded, parsed, cached and verified."""
