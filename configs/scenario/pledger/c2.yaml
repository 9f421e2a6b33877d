description: Pledger (2005) C2, two-point
kernel: binomial
mixing: {family: points, values: [0.104, 0.807], weights: [0.935, 0.065]}
occasions: 6
