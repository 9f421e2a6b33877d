description: Pledger (2005) B3, two-point
kernel: binomial
mixing: {family: points, values: [0.077, 0.423], weights: [0.5, 0.5]}
occasions: 6
