description: Pledger (2005) A6, uniform
kernel: binomial
mixing: {family: uniform, low: 0, high: 0.3}
occasions: 6
