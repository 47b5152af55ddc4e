"""Small numerical tools that know nothing of tuberculosis.

`interpolation` has Lagrange and Chebyshev interpolation, `distributions` has binomial probabilities and quadrature
rules, and `anderson` speeds up a fixed-point iteration.
"""
