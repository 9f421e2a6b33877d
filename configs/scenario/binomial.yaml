description: Binomial counts, with the chance p of being seen on each occasion
kernel: binomial
mixing: p
p: 0.2
occasions: 6
