"""Long surveys, solved a year at a time.

Within a year the covariance is exact. Between years it passes through inducing values z, which
are whitened to unit variance: f in year t is B_t z_t plus a rest that is independent between years.
The values of a term with an exponential factor in the year form a Markov chain. Those of the other
lasting terms are the same in every year, and a same-year term needs none.
"""
