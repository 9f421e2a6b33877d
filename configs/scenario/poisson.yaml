description: Poisson counts
kernel: poisson
mixing: rate
rate: 1
