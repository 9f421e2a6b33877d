description: Poisson counts with log-normal rates
kernel: poisson
mixing: {family: lognormal, mu: 0, sigma: sigma}
sigma: 0.5  # a parameter, because the law above names it
