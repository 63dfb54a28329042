# Table 1: a generated dense matrix, of rank 200 at full size.
name: synthetic_c
problem: approximation
_target_: data_scripts.synthetic.load
size: 20000
rank_fraction: 0.01  # of size; the rank is at least 20
spectrum: harmonic  # or geometric, gaussian
seed: ${seed}
