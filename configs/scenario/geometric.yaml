description: Geometric counts, P(y) = p(1 - p)^y from y = 0
kernel: geometric
mixing: p
p: 0.3
