description: Pledger (2005) C3, truncated exponential
kernel: binomial
mixing: {family: density, formula: "exp(-6 * x)", low: 0, high: 1}
occasions: 6
