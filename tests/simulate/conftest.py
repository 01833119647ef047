from tests.sources.conftest import empty_home, home

__all__ = ["empty_home", "home"]
