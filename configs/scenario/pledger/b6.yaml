description: Pledger (2005) B6, quadratic
kernel: binomial
mixing: {family: density, formula: "(x - 0.4)^2", low: 0.1, high: 0.6}
occasions: 6
