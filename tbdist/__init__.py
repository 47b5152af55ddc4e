"""Least-cost tuberculosis screening for healthcare employees. `tbdist.api` lists the public names."""

from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from tbdist.api import *  # noqa: F403
else:
    # Every actor imports this package, and must not pay for the readers and reports that it never uses.
    def __getattr__(name: str) -> Any:
        if name == "__all__" or not name.startswith("_"):
            import tbdist.api as api

            if name == "__all__" or name in api.__all__:
                return getattr(api, name)
        raise AttributeError(f"module 'tbdist' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__getattr__("__all__")})
