"""The built-in cases. The first line of each file says what it is."""

from pathlib import Path

from parbec.errors import InputError, suggestion

DEFAULT_EXAMPLE = "fig1-3d-anisotropic"
_FOLDER = Path(__file__).parent


def example_names() -> list[str]:
    files = [file.name for file in _FOLDER.iterdir()]
    return sorted(name.removesuffix(".toml") for name in files if name.endswith(".toml"))


def example_text(name: str) -> str:
    if name.lower() not in example_names():
        raise InputError(f"there is no example named {name}. {suggestion(name, example_names())}")
    return (_FOLDER / f"{name.lower()}.toml").read_text(encoding="utf-8")
