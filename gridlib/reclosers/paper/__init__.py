"""The paper on reclosers: a stand-in for its `cases`, its equations as `printed`, and what it `published`."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
