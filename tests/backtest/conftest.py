from tests.settle.conftest import lake

__all__ = ["lake"]
