"""The warnings that a test caught."""

from stochtb import StochTBWarning


def ours(caught):
    """`pytest.warns` also records others, such as one from a file that is collected meanwhile."""
    return [warning for warning in caught if issubclass(warning.category, StochTBWarning)]
