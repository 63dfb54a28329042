"""The variational models, which are ours and not the paper's: `VBMF` and the imputer's."""
