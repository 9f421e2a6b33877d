description: Pledger (2005) A2, two-point
kernel: binomial
mixing: {family: points, values: [0.125, 0.552], weights: [0.942, 0.058]}
occasions: 6
