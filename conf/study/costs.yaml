# For planning only: a job's seconds for each million entries, at rank 10 on two cores.
# The pairs are for a set of 1 million entries and one of 10 million.
other: {fair: [3.0, 6.0], as_released: [3.0, 6.0]}
sni: {fair: [0.5, 1.6], as_released: [3.0, 2.0]}
