"""Part I: at what frequency should load be shed, and how much? After Qadri (2008).

`check` judges settings, and `design` finds them. The MILP is `build` and then `solve`. Read `inputs`, `contingencies`
and `simulator` first, then `formulation`, `milp` and `search`. The thesis's own system is in `paper`.

The names that this package offers are listed in `__init__.pyi`. Each is imported when it is first used.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
