# For planning only: a job's seconds for each million entries, scaled to rank 10, on two cores.
# The pairs are for sets of 1 and of 10 million entries, after the records of MovieLens 1M and 10M.
# The second's machine was up to twice as fast. GECO's is that of its trials, whose settings cost more.
# Larger sets are extrapolated from these, and then multiplied by the factors in corrections.yaml.
soft_impute: {fair: [4.1, 5.2], as_released: [3.7, 1.5]}
als: {fair: [4.6, 5.8], as_released: [2.0, 0.9]}
geco: {fair: [4.3, 2.5], as_released: [7.8, 5.3]}
lmafit: {fair: [0.23, 0.6], as_released: [2.0, 1.8]}
rp: {fair: [0.5, 0.4], as_released: [3.2, 2.7]}
scgrass: {fair: [0.4, 0.7], as_released: [4.4, 2.3]}
lrgeomcg: {fair: [0.27, 0.6], as_released: [3.1, 1.5]}
sni: {fair: [0.35, 1.3], as_released: [7.2, 3.0]}
sni_ls: {fair: [0.17, 0.6], as_released: [9.3, 4.5]}
vbmf: {fair: [1.1, 0.3], as_released: [1.5, 0.3]}
vbmf_large: {fair: [0.45, 0.5], as_released: [0.5, 0.5]}
offsets: {fair: [0.03, 0.05], as_released: [0.03, 0.05]}
starting_svd: {fair: [0.13, 0.15], as_released: [0.14, 0.15]}
# The peers' are for the ranks in their grids.
cmfrec: {fair: [4.0, 6], as_released: [2.0, 2]}
cmfrec_implicit: {fair: [2.5, 6], as_released: [2.0, 5]}
surprise: {fair: [9.0, 9], as_released: [7.0, 7]}
myfm: {fair: [130, 170], as_released: [130, 170]}
other: {fair: [3.0, 5], as_released: [3.0, 3]}

# Under protocol=recovery, after runs on 200 × 200 matrices of rank 5: the milliseconds of an
# iteration with its scoring, and the iterations on an easy matrix, at an oversampling of 1.5, and at
# a condition number of 1,000.
recovery:
  gauss_newton: {ms: 3.0, easy: 12, few: 30, ill: 24}
  sni_ls: {ms: 0.7, easy: 100, few: 1700, ill: 100}
  lrgeomcg: {ms: 0.95, easy: 100, few: 1400, ill: 2700}
  rp: {ms: 0.95, easy: 100, few: 1400, ill: 1200}
  scgrass: {ms: 1.2, easy: 115, few: 2000, ill: 2000}
  lmafit: {ms: 0.6, easy: 550, few: 5000, ill: 4000}
  sni: {ms: 0.6, easy: 3000, few: 5000, ill: 4500}
  als: {ms: 0.85, easy: 5000, few: 5000, ill: 5000}
  soft_impute: {ms: 0.8, easy: 5000, few: 5000, ill: 5000}
  vbmf: {ms: 0.9, easy: 320, few: 280, ill: 300}
  vbmf_large: {ms: 1.0, easy: 270, few: 270, ill: 250}
  geco: {ms: 40, easy: 5, few: 5, ill: 5}
  other: {ms: 1.7, easy: 400, few: 4000, ill: 4500}
