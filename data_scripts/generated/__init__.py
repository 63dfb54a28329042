"""Synthetic data: the demo, Table 1's matrices, and twins of the large rating sets."""
