"""Populations to simulate: their exact probabilities, and samplers of their frequency tables."""
