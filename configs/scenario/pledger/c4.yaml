description: Pledger (2005) C4, logarithmic
kernel: binomial
mixing: {family: density, formula: "-log(x)", low: 0, high: 1}
occasions: 6
