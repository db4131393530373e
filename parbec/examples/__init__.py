"""The built-in cases. The first line of each file says what it is."""

from importlib import resources

from parbec.errors import InputError, suggestion

DEFAULT_EXAMPLE = "fig1-3d-anisotropic"


def example_names() -> list[str]:
    files = [file.name for file in resources.files(__name__).iterdir()]
    return sorted(name.removesuffix(".toml") for name in files if name.endswith(".toml"))


def example_text(name: str) -> str:
    if name.lower() not in example_names():
        raise InputError(f"there is no example named {name}. {suggestion(name, example_names())}")
    return (resources.files(__name__) / f"{name.lower()}.toml").read_text(encoding="utf-8")
