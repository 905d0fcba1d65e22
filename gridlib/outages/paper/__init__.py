"""Koppen's thesis: its `examples`, a stand-in for its `cases`, and the numbers that it `published`."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
