description: Pledger (2005) B2, two-point
kernel: binomial
mixing: {family: points, values: [0.182, 0.690], weights: [0.866, 0.134]}
occasions: 6
