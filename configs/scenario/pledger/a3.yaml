description: Pledger (2005) A3, two-point
kernel: binomial
mixing: {family: points, values: [0.05, 0.25], weights: [0.5, 0.5]}
occasions: 6
