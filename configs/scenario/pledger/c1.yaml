description: Pledger (2005) C1, beta
kernel: binomial
mixing: {family: beta, a: 0.49, b: 2.76}
occasions: 6
