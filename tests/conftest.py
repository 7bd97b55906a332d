import os
import time

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")

os.environ["TZ"] = "UTC"
os.environ.pop("NO_COLOR", None)
if hasattr(time, "tzset"):
    time.tzset()


@pytest.fixture(autouse=True)
def own_config_folder(tmp_path, monkeypatch):
    """Keep the tests' filters out of the user's history."""
    monkeypatch.setattr("click.get_app_dir", lambda name: str(tmp_path / "config"))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
