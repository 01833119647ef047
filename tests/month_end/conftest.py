from tests.lake_fixture import lake

__all__ = ["lake"]
