description: Pledger (2005) A5, four-point
kernel: binomial
mixing: {family: points, values: [0.05, 0.1, 0.2, 0.25], weights: [0.4, 0.1, 0.1, 0.4]}
occasions: 6
