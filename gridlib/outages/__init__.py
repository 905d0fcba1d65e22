"""Part IV: in what order should a crew switch? After Koppen (2020).

`simulate` follows one fault and `rate` all of them, under one of `PLANNERS` or a planner of your own. A planner's MILP
is `build` and then `solve`. Read `inputs`, `topology`, `control_room` and `simulator` first, then `problem`,
`formulation` and `planners`. The thesis's examples are in `paper`.

The names that this package offers are listed in `__init__.pyi`. Each is imported when it is first used.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
