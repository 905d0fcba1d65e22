"""Part III: where should reclosers go? After Ferreira et al.

`simulate` judges a network, and `place` adds reclosers to it. The paper's goal programme is `meet_goal`, or as a MILP
`build` and then `solve`. Read `inputs`, `simulator` and `search` first, then `areas`, `formulation` and `goals`.

The names that this package offers are listed in `__init__.pyi`. Each is imported when it is first used.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
