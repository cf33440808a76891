"""The libraries whose upgrade can change what is learned."""

from functools import cache
from importlib import metadata


@cache
def minor_versions() -> dict[str, str]:
    names = ("torch", "scikit-learn")
    return {name: ".".join(metadata.version(name).split(".")[:2]) for name in names}
