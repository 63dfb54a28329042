# Generated ratings from 1 to 5. Needs no download, and is the same for every seed.
# They are offsets, a matrix of rank 5 and noise, rounded. Some users and items have far more ratings.
name: demo
problem: completion
_target_: sni.data_scripts.generated.demo.load
rows: 600
cols: 400
entries: 40000
dtype: float64
