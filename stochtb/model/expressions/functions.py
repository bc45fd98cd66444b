"""Functions of expressions."""

from stochtb.errors import ModelError
from stochtb.model.expressions.expression import Expression, Operand


def exp(x: Operand) -> Expression:
    """e to the power of an expression."""
    return _first(x)._combine("exp", x)


def log(x: Operand) -> Expression:
    """The natural logarithm of an expression."""
    return _first(x)._combine("log", x)


def sin(x: Operand) -> Expression:
    """The sine of an expression in radians."""
    return _first(x)._combine("sin", x)


def cos(x: Operand) -> Expression:
    """The cosine of an expression in radians. `cos(2 * math.pi * model.time)` peaks each year."""
    return _first(x)._combine("cos", x)


def sqrt(x: Operand) -> Expression:
    """The square root of an expression."""
    return _first(x)._combine("sqrt", x)


def minimum(a: Operand, b: Operand) -> Expression:
    """The smaller of two expressions."""
    return _first(a, b)._combine("minimum", b)


def maximum(a: Operand, b: Operand) -> Expression:
    """The larger of two expressions."""
    return _first(a, b)._combine("maximum", b)


def where(condition: Operand, then: Operand, otherwise: Operand) -> Expression:
    """`then` where the condition holds (is not 0), and `otherwise` elsewhere.

    The branch that is not taken may be NaN or infinite.
    """
    condition = _first(condition, then, otherwise)
    fails = 1 - condition._combine("gate", 1)
    return condition._combine("gate", then) + fails._combine("gate", otherwise)


def _first(*operands: Operand) -> Expression:
    """The first operand, as an expression of the model that any of them belongs to."""
    for operand in operands:
        if isinstance(operand, Expression):
            return operand._scope.expression(operands[0])
    raise ModelError("This function needs an expression of a model. For plain numbers, use math.")
