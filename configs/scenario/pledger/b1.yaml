description: Pledger (2005) B1, beta
kernel: binomial
mixing: {family: beta, a: 1.31, b: 3.94}
occasions: 6
