description: Pledger (2005) B4, two-point
kernel: binomial
mixing: {family: points, values: [0.198, 0.822], weights: [0.916, 0.084]}
occasions: 6
