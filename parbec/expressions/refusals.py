"""What Python may ask of a number or an array, and a recorded value cannot answer."""

from typing import TYPE_CHECKING, NoReturn

_WHY = "A recorded value stands for all the points at once, and has no numbers yet"


class RefusesPython:
    """A base class that turns each such question into a TypeError that names the NumPy way.

    Without it Python would take every recorded value as true, so that `max(rho, 1e-12)` would
    record one of its two choices without a word.
    """

    __slots__ = ()

    def __bool__(self) -> NoReturn:
        raise TypeError(
            f"{_WHY}, so Python's if, and, or, not, max and min cannot decide on it. Write "
            "np.where(condition, a, b), np.maximum(a, b) or np.minimum(a, b), and join conditions "
            "with & and |, as in (0 < x) & (x < 1)."
        )

    def __float__(self) -> NoReturn:
        raise TypeError(
            f"{_WHY}, so float() and the math module cannot take it. Use NumPy's functions, such "
            "as np.sin, np.exp and np.sqrt in place of math.sin, math.exp and math.sqrt."
        )

    def __int__(self) -> NoReturn:
        raise TypeError(f"{_WHY}, so int() and round() cannot take it. Use np.floor or np.ceil.")

    def __round__(self, digits: int | None = None) -> NoReturn:
        self.__int__()

    def __getitem__(self, index: object) -> NoReturn:
        raise TypeError(
            f"{_WHY}, so it cannot be indexed or looped over. Write what holds at one point, and "
            "choose between points with np.where(condition, a, b), np.maximum or np.minimum."
        )

    def __setitem__(self, index: object, value: object) -> NoReturn:
        self.__getitem__(index)

    def __iter__(self) -> NoReturn:
        self.__getitem__(0)

    def __array__(self, dtype: object = None, copy: object = None) -> NoReturn:
        raise TypeError(
            f"{_WHY}, so it cannot be made into an array, as np.array, np.sum and np.dot try to "
            "do with a list. Add up a list with Python's sum, and pass single values to functions "
            "that work point by point, such as np.sin and np.where."
        )

    def __len__(self) -> NoReturn:
        self.__getitem__(0)

    # A type checker that saw this method would let every misspelt attribute pass.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            raise AttributeError(
                f"{_WHY}, so it has no .{name}. Write what holds at one point with NumPy's "
                "functions, such as np.clip(a, 0, 1) in place of a.clip(0, 1)."
            )


def refuse_function(name: str) -> NoReturn:
    """For a NumPy function that is no plain ufunc, such as np.sum or np.interp."""
    raise TypeError(
        f"np.{name} cannot be recorded. Write what holds at one point, with arithmetic and "
        "elementary functions such as np.exp, np.maximum and np.where."
    )


def refuse_keyword(name: str, keyword: str) -> NoReturn:
    raise TypeError(
        f"np.{name} cannot be recorded with {keyword}=. Use the value that it returns, and choose "
        "between points with np.where(condition, a, b)."
    )


def refuse_operand(value: object) -> NoReturn:
    raise TypeError(
        "A recorded value can be combined only with single numbers and with other recorded "
        f"values, not with a value of the type {type(value).__name__}. Write what varies in space "
        "as a function of the coordinates, such as np.where(x > 0, a, b)."
    )
