# Table 1: a generated dense matrix, of rank 200 at full size.
name: synthetic_c
problem: approximation
_target_: sni.data_scripts.generated.matrices.load
size: 20000
rank_fraction: 0.01  # of size; the rank is at least 20
spectrum: harmonic  # σᵢ = 1/i; or geometric, 0.9ⁱ⁻¹; or gaussian, as flat as a Gaussian matrix's
seed: ${seed}
