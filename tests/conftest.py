import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("agg")
settings.register_profile(
    "seeded", derandomize=True, max_examples=25, deadline=None, database=None
)
settings.load_profile("seeded")


@pytest.fixture
def ax():
    from matplotlib import pyplot as plt

    yield plt.subplots()[1]
    plt.close("all")
