"""The Markov chains of the Bayesian estimators."""
