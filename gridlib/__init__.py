"""The models behind *Keeping the Lights On*. Each study is a subpackage, such as `gridlib.relays`."""

from gridlib import _released

__version__ = "0.1.0"

_released.install()
