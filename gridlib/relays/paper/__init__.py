"""Qadri's thesis: its `cases`, its MILP as `printed`, its other methods, and the numbers that it `published`."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
