import subprocess
import sys

import pytest

SCRIPT = """
import numpy as np
from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.engine import fit_batch, warm_up
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.kernels.resampling.mean_tests import bootstrap_means
from rbreak_dist.kernels.resampling.regression_draws import draw_regression_statistics

names, random = {}, np.random.default_rng(0)
warm_up(ModelOptions(), names)
print(len(bootstrap_means.signatures), len(draw_regression_statistics.signatures))
y, z = random.normal(size=90) + 4 * (np.arange(90) > 40), random.normal(size=(90, len(names)))
fit_batch(Batch.of_one(y, z, names), ModelOptions())
print(len(bootstrap_means.signatures), len(draw_regression_statistics.signatures))
"""


@pytest.mark.parametrize(("names", "loaded"), [((), "1 0"), (("x",), "0 1")])
def test_warming_up_readies_the_bootstrap_that_the_model_uses_and_no_other(names, loaded):
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT.format(names)], text=True)
    assert printed.splitlines() == [loaded, loaded]
