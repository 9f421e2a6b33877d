description: Pledger (2005) A4, two-point
kernel: binomial
mixing: {family: points, values: [0.131, 0.669], weights: [0.964, 0.036]}
occasions: 6
