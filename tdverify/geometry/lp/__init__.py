"""Linear programs.

`floats` wraps HiGHS, and is the one to use in floats. `exact` is the way in to the one exact solver,
`simplex`, which starts from the basis that `proposal` gets from HiGHS. `batch` and `box` say why they stay.
"""
