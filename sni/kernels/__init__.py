"""Compiled loops, the threads that run them, and dense algebra on thin matrices."""
