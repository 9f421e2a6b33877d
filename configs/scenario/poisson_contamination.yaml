description: Poisson counts with mean `rate`, but `other_rate` for a share `weight` of the units
kernel: poisson
mixing: {family: points, values: [rate, other_rate], weights: [rest, weight]}
rate: 0.5
other_rate: 3
weight: 0.5
