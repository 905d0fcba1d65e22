"""The paper on blocks: a stand-in for its `cases`, its `original` model and other methods, and what it `published`."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
