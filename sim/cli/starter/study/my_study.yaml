description: My estimators against known ones
plugins: [my_estimators.py]
scenarios:
  - {name: poisson, rate: [0.5, 1]}  # a list is swept
  - {name: my_scenario, sigma: [0.5, 1]}
size: [100, 1000]
estimators: [my_chao, my_jackknife, chao, zelterman, mle_poisson]  # or: all
replicates: 2000
seed: 1
