description: Pledger (2005) C5, mixture of betas
kernel: binomial
mixing: {family: beta, a: [0.43, 9.13], b: [8.08, 27.38], weights: [0.5, 0.5]}
occasions: 6
