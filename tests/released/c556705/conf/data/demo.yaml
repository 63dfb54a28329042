# Generated ratings from 1 to 5. Needs no download, and is the same for every seed.
name: demo
problem: completion
_target_: data_scripts.demo.load
rows: 600
cols: 400
entries: 40000
dtype: float64
