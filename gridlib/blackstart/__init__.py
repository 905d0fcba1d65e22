"""Part V: how should a dark grid be split for restart? After Abbasi, Barati and Lim.

`simulate` judges a split, and `split` finds one. The model is `build`, and then `solve` or `solve_mpec`. Read `inputs`
and `simulator` first, then `formulation`, `bilevel`, `milp` and `search`. The paper's two systems are in `paper`.

The names that this package offers are listed in `__init__.pyi`. Each is imported when it is first used.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
