from . import examples

__all__ = [
    "examples",
]  # fmt: skip
