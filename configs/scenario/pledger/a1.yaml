description: Pledger (2005) A1, beta
kernel: binomial
mixing: {family: beta, a: 1.76, b: 9.99}
occasions: 6
