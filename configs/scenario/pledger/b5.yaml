description: Pledger (2005) B5, four-point
kernel: binomial
mixing: {family: points, values: [0.06, 0.2, 0.3, 0.44], weights: [0.4, 0.1, 0.1, 0.4]}
occasions: 6
