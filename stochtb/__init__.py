"""Fast, exact stochastic ensembles of published tuberculosis models.

The names in `__init__.pyi` are the public interface; every module is private. Each name is imported
when it is first used, so that the command line starts quickly.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
