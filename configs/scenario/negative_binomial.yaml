description: Negative binomial counts with variance mean + mean²/k
kernel: negative_binomial
shape: k
mixing: mean
k: 2
mean: 1
