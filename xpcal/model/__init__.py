"""`Model`, and every part that a model file stores."""

from xpcal.model.model import Model

__all__ = ["Model"]
