description: Geometric counts with parameter p, but q for a share `weight` of the units
kernel: geometric
mixing: {family: points, values: [p, q], weights: [rest, weight]}
p: 0.1
q: 0.3
weight: 0.1
