import pytest

from report.programmes import build, small_programme


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """Three years with awkward names, and every optional table."""
    return build(small_programme(tmp_path_factory.mktemp("small") / "a folder é"))
