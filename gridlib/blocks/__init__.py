"""Part II: which feeders should make up each load-shedding block? After Burdett, Edwards and Boland (2016).

`simulate` judges a selection, and `select` finds one. The MILP is `build` and then `solve`. Read `inputs` and
`simulator` first, then `bands`, `formulation`, `milp` and `search`. The paper's other methods are in `paper`.

The names that this package offers are listed in `__init__.pyi`. Each is imported when it is first used.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
