description: Geometric counts whose p is Beta(a, b)
kernel: geometric
mixing: {family: beta, a: a, b: b}
a: 2
b: 5
