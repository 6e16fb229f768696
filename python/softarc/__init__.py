"""An exact optimiser for weighted constraint problems (WCSP) and Max-CSP.

>>> import softarc
>>> model = softarc.Model()
>>> model.variable("size", ["small", "large"])
'size'
>>> model.table("size", [4.5, 3])
>>> result = model.solve(time_limit=10)
>>> result.status, result.cost, result.values
('optimal', 3, {'size': 'large'})
"""

from softarc._errors import Error, ModelError, ReadError, UnsupportedError
from softarc._native import Model, Problem, Stopper, __version__, loads, read
from softarc._results import Count, Evaluation, Explanation, Result, Solution, Statistics

__all__ = [
    "Count",
    "Error",
    "Evaluation",
    "Explanation",
    "Model",
    "ModelError",
    "Problem",
    "ReadError",
    "Result",
    "Solution",
    "Statistics",
    "Stopper",
    "UnsupportedError",
    "__version__",
    "loads",
    "read",
]
