description: Pledger (2005) C6, mixture of betas
kernel: binomial
mixing: {family: beta, a: [0.81, 3.63], b: [4.57, 6.74], weights: [0.5, 0.5]}
occasions: 6
