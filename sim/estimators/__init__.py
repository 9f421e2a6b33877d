"""Estimators of population size, each written once for a batch of frequency tables."""
