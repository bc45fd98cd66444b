"""Python's operators on the parts of a model: each either works or raises a ModelError."""

import operator
from collections.abc import Callable
from typing import Any, ClassVar, NoReturn

import numpy as np

from stochtb.errors import ModelError

_BINARY = {
    **{"add": "+", "sub": "-", "mul": "*", "truediv": "/", "floordiv": "//", "mod": "%"},
    **{"pow": "**", "matmul": "@", "and": "&", "or": "|", "xor": "^", "divmod": "divmod()"},
    **{"lshift": "<<", "rshift": ">>"},
}
_OTHERS = {
    **{"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "neg": "-", "pos": "+", "invert": "~"},
    **{"abs": "abs()", "round": "round()", "int": "int()", "trunc": "trunc()", "getitem": "[]"},
}


# NumPy's functions, and what its numbers call when they stand on the left of an operator.
_NUMPY: dict[str, Callable[..., Any]] = {
    **{"add": operator.add, "subtract": operator.sub, "multiply": operator.mul},
    **{"divide": operator.truediv, "power": operator.pow, "negative": operator.neg},
    **{"less": operator.lt, "less_equal": operator.le, "equal": operator.eq},
    **{"greater": operator.gt, "greater_equal": operator.ge, "not_equal": operator.ne},
    **{"bitwise_and": operator.and_, "bitwise_or": operator.or_, "absolute": abs},
    **{"sqrt": lambda x: x**0.5, "square": lambda x: x * x},
}


class Refusing:
    """Refuses every operator that a subclass does not define."""

    _noun: ClassVar[str]
    _advice: ClassVar[str]
    __pandas_priority__ = 5000  # so that a Series on the left defers to this class
    __iter__: ClassVar[None] = None  # Python would otherwise try to count through [].

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any, **named: Any) -> Any:
        if function.__name__ not in _NUMPY or method != "__call__" or named:
            self._refuse(f"numpy.{function.__name__}")
        if any(isinstance(x, np.ndarray) and x.ndim for x in inputs):
            raise ModelError(
                f"An array has no labels, so it cannot be combined with {self._noun}. For values "
                "by level, use the stratum's map(), or put a DataArray on the right."
            )
        plain = (x.item() if isinstance(x, np.ndarray | np.generic) else x for x in inputs)
        return _NUMPY[function.__name__](*plain)

    def _refuse(self, sign: str) -> NoReturn:
        raise ModelError(f"`{sign}` does not work on {self._noun}. {self._advice}")


def _refusal(sign: str) -> Callable[..., NoReturn]:
    return lambda self, *_: self._refuse(sign)


for _name, _sign in (_BINARY | {f"r{name}": x for name, x in _BINARY.items()} | _OTHERS).items():
    setattr(Refusing, f"__{_name}__", _refusal(_sign))
