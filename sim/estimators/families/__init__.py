"""The built-in estimators, one family a file. Every module here is imported by the registry.

They import ``sim.estimators.compiled`` and SciPy inside their functions, so that a closed form starts fast.
"""
