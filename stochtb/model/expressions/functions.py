"""Functions of expressions."""

from stochtb.errors import ModelError
from stochtb.model.expressions.expression import Expression, Operand


def exp(x: Operand) -> Expression:
    """Raise e to the power of an expression.

    Parameters
    ----------
    x : Expression
        The exponent. For a plain number, use `math.exp`.

    Returns
    -------
    Expression
        The exponential, level by level.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.Model("example")
    >>> people = model.compartment("people", initial=100)
    >>> protection = model.output("protection", stochtb.exp(-0.1 * model.time))
    >>> result = stochtb.simulate(model, mode="ode")
    >>> result["protection"].sel(time=[0, 10]).values.round(2).tolist()
    [[1.0, 0.37]]
    """
    return _first(x)._combine("exp", x)


def log(x: Operand) -> Expression:
    """Take the natural logarithm of an expression.

    Parameters
    ----------
    x : Expression
        A positive quantity. For a plain number, use `math.log`.

    Returns
    -------
    Expression
        The logarithm, level by level.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.Model("example")
    >>> people = model.compartment("people", initial=100)
    >>> log_people = model.output("log_people", stochtb.log(people))
    >>> result = stochtb.simulate(model, mode="ode")
    >>> result["log_people"].sel(time=0).values.round(2).tolist()
    [4.61]
    """
    return _first(x)._combine("log", x)


def sin(x: Operand) -> Expression:
    """Take the sine of an expression.

    Parameters
    ----------
    x : Expression
        An angle in radians. For a plain number, use `math.sin`.

    Returns
    -------
    Expression
        The sine, level by level.

    Examples
    --------
    >>> import stochtb
    >>> import math
    >>> model = stochtb.Model("example")
    >>> people = model.compartment("people", initial=100)
    >>> season = model.output("season", 1 + 0.2 * stochtb.sin(2 * math.pi * model.time))
    >>> result = stochtb.simulate(model, mode="ode", save_every=0.25)
    >>> result["season"].sel(time=[0, 0.25, 0.5, 0.75]).values.round(2).tolist()
    [[1.0, 1.2, 1.0, 0.8]]
    """
    return _first(x)._combine("sin", x)


def cos(x: Operand) -> Expression:
    """Take the cosine of an expression.

    `cos(2 * math.pi * (model.time - peak))` is a season that peaks at the same point of each year.

    Parameters
    ----------
    x : Expression
        An angle in radians. For a plain number, use `math.cos`.

    Returns
    -------
    Expression
        The cosine, level by level.

    Examples
    --------
    >>> import stochtb
    >>> import math
    >>> model = stochtb.Model("example")
    >>> people = model.compartment("people", initial=100)
    >>> season = model.output("season", 1 + 0.2 * stochtb.cos(2 * math.pi * model.time))
    >>> result = stochtb.simulate(model, mode="ode", save_every=0.25)
    >>> result["season"].sel(time=[0, 0.25, 0.5, 0.75]).values.round(2).tolist()
    [[1.2, 1.0, 0.8, 1.0]]
    """
    return _first(x)._combine("cos", x)


def sqrt(x: Operand) -> Expression:
    """Take the square root of an expression.

    Parameters
    ----------
    x : Expression
        A quantity that is not negative. For a plain number, use `math.sqrt`.

    Returns
    -------
    Expression
        The square root, level by level.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.Model("example")
    >>> people = model.compartment("people", initial=100)
    >>> root = model.output("root", stochtb.sqrt(people))
    >>> result = stochtb.simulate(model, mode="ode")
    >>> result["root"].sel(time=0).values.round(2).tolist()
    [10.0]
    """
    return _first(x)._combine("sqrt", x)


def minimum(a: Operand, b: Operand) -> Expression:
    """Take the smaller of two expressions, which Python's `min` cannot do.

    Parameters
    ----------
    a, b : Expression, Schedule or float
        The values to compare. At least one must be an expression.

    Returns
    -------
    Expression
        The smaller value, level by level.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.Model("example")
    >>> people = model.compartment("people", initial=100)
    >>> coverage = model.output("coverage", stochtb.minimum(0.2 * model.time, 0.8))
    >>> result = stochtb.simulate(model, mode="ode")
    >>> result["coverage"].sel(time=[1, 10]).values.round(2).tolist()
    [[0.2, 0.8]]
    """
    return _first(a, b)._combine("minimum", b)


def maximum(a: Operand, b: Operand) -> Expression:
    """Take the larger of two expressions, which Python's `max` cannot do.

    Parameters
    ----------
    a, b : Expression, Schedule or float
        The values to compare. At least one must be an expression.

    Returns
    -------
    Expression
        The larger value, level by level.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.Model("example")
    >>> people = model.compartment("people", initial=100)
    >>> delay = model.output("delay", stochtb.maximum(1 - 0.2 * model.time, 0.25))
    >>> result = stochtb.simulate(model, mode="ode")
    >>> result["delay"].sel(time=[1, 10]).values.round(2).tolist()
    [[0.8, 0.25]]
    """
    return _first(a, b)._combine("maximum", b)


def where(condition: Operand, then: Operand, otherwise: Operand) -> Expression:
    """Choose between two values by a condition, which Python's `if` cannot do.

    At least one argument must be an expression. The branch that is not taken may be NaN or
    infinite.

    Parameters
    ----------
    condition : Expression, Schedule or float
        Usually a comparison. It holds wherever it is not 0.
    then : Expression, Schedule or float
        The value where the condition holds.
    otherwise : Expression, Schedule or float
        The value elsewhere.

    Returns
    -------
    Expression
        The chosen value, level by level.

    Examples
    --------
    >>> import stochtb
    >>> model = stochtb.Model("example")
    >>> people = model.compartment("people", initial=100)
    >>> detection = model.output("detection", stochtb.where(model.time >= 5, 0.9, 0.6))
    >>> result = stochtb.simulate(model, mode="ode")
    >>> result["detection"].sel(time=[4, 5]).values.round(2).tolist()
    [[0.6, 0.9]]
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
