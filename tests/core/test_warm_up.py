import subprocess
import sys

import pytest

SCRIPT = """
import numpy as np
from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.engine import fit_batch, warm_up
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.kernels.resampling.batch_tests import bootstrap_means, bootstrap_regressions

names, random = {}, np.random.default_rng(0)
warm_up(ModelOptions(), names)
print(len(bootstrap_means.signatures), len(bootstrap_regressions.signatures))
y, z = random.normal(size=90) + 4 * (np.arange(90) > 40), random.normal(size=(90, len(names)))
fit_batch(Batch.of_one(y, z, names), ModelOptions())
print(len(bootstrap_means.signatures), len(bootstrap_regressions.signatures))
"""
ESTIMATES = """
import numpy as np, rbreak_dist as rb
from rbreak_dist.core.inference.estimates import infer_batch, likelihood_bounds, warm_up

warm_up(bool({restrict!r}))
print(len(infer_batch.signatures), len(likelihood_bounds.signatures))
rb.fit(np.sin(np.arange(90.0) ** 2) + 4 * (np.arange(90) // 30 % 2), restrict={restrict!r})
print(len(infer_batch.signatures), len(likelihood_bounds.signatures))
"""


@pytest.mark.parametrize(("restrict", "loaded"), [(None, "1 1"), ("alternate(const)", "2 1")])
def test_the_estimates_are_readied_for_the_very_types_that_a_fit_gives_them(restrict, loaded):
    script = ESTIMATES.format(restrict=restrict)
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.splitlines() == [loaded, loaded]


@pytest.mark.parametrize(("names", "loaded"), [((), "1 0"), (("x",), "0 1")])
def test_warming_up_readies_the_bootstrap_that_the_model_uses_and_no_other(names, loaded):
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT.format(names)], text=True)
    assert printed.splitlines() == [loaded, loaded]
