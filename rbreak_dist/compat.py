"""The functions of Kim and Qu's R package rbreak, under their own names and arguments.

Calls carry over from R with ``None`` for ``NULL``. Dates are counted from 1, as there. The
algorithms are the package's own: the Perron-Qu iteration with no proof of a global minimum, a
shortest regime of round(trm · T), and a HAC bandwidth that depends on the regressors' units.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from rbreak_dist.api.arrays import as_numbers, regressors, response
from rbreak_dist.api.critical_values import critical_values
from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.base.errors import InputError, counted
from rbreak_dist.core.inference.estimates import estimate
from rbreak_dist.core.model.design import screen
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.core.model.restrictions import Restriction
from rbreak_dist.core.nulls.distribution import LEVELS
from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.kernels.base.arrays import Floats, Ints

if TYPE_CHECKING:
    from rbreak_dist.api.r_tree import ltree

__all__ = ["ltree", "mainp", "mbrbp"]


def __getattr__(name: str) -> Any:
    if name != "ltree":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from rbreak_dist.api.r_tree import ltree

    return ltree


class _Fields:
    """Lets R's ``result$name`` be written ``result.name`` or ``result["name"]``."""

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]


@dataclass(frozen=True, eq=False)
class Estimation(_Fields):
    """``ci_breaks`` has the 95% bounds, then the 90% bounds; coefficients are δ, stacked."""

    breaks: Ints
    ci_breaks: Ints
    coefficients: Floats
    std_errors: Floats
    ssr: float


@dataclass(frozen=True, eq=False)
class Result(_Fields):
    """What was not asked for is None. Critical values are for 10, 5, 2.5 and 1%."""

    estimation: Estimation | None
    test_statistic: float | None
    critical_values: Floats | None


def mainp(
    m: int,
    q: int,
    z: Any,
    y: Any,
    trm: float,
    robust: int = 0,
    prewhit: int = 0,
    hetvar: int = 0,
    S: Any = None,
    s: Any = None,
    R: Any = None,
    r: Any = None,
    doestim: int = 1,
    dotest: int = 1,
    docv: int = 0,
    Tstar: int | None = 500,
    rep: int | None = 2000,
    bigt: int | None = None,
    forma: int | None = None,
    formb: int | None = None,
    Verbose: bool = False,
    *,
    seed: int = 0,
) -> Result:
    """Estimate and test m breaks under linear restrictions, by the Perron-Qu iteration.

    Parameters
    ----------
    m, q : int
        The numbers of breaks and of regressors.
    z, y : array
        The regressors, to which no constant is added, and the dependent variable.
    trm : float
        The shortest regime, as a share of the sample.
    robust, prewhit, hetvar : 0 or 1
        HAC standard errors, prewhitening of them, and a variance for each regime.
    S, s, R, r : array, optional
        Form A, δ = Sθ + s, or Form B, Rδ = r.
    doestim, dotest, docv : 0 or 1
        Return the estimates, the sup-F statistic, and simulated critical values.
    Tstar, rep : int
        The length and the number of the simulated series.
    bigt : int, optional
        The sample size; it must be the length of y.
    forma, formb : 0 or 1, optional
        The form to use; by default, the one whose matrix is given.
    Verbose : bool
        Print the result.
    seed : int
        Stands in for R's ``set.seed``.

    Returns
    -------
    Result

    Examples
    --------
    >>> y = np.random.default_rng(0).normal(size=90) + np.repeat([0, 6, 0], 30)
    >>> result = mainp(m=2, q=1, z=np.ones(90), y=y, trm=0.15, R=[[1, 0, -1]], r=[0], formb=1)
    >>> result.estimation.breaks
    array([30, 60])
    """
    return _run(locals(), Verbose, {"search": "iterate"})


def mbrbp(
    m: int,
    q: int,
    z: Any,
    y: Any,
    trm: float,
    B: int = 20,
    T_init: Any = None,
    robust: int = 0,
    prewhit: int = 0,
    hetvar: int = 0,
    S: Any = None,
    s: Any = None,
    R: Any = None,
    r: Any = None,
    doestim: int = 1,
    dotest: int = 1,
    docv: int = 0,
    cvs: Any = None,
    Tstar: int | None = 500,
    rep: int | None = 2000,
    bigt: int | None = None,
    forma: int | None = None,
    formb: int | None = None,
    verbose: bool = False,
    resi: bool = False,
    *,
    seed: int = 0,
) -> Result:
    """Do as `mainp`, and then restart the iteration from bootstrap samples.

    Parameters
    ----------
    B : int
        The number of restarts.
    T_init : array, optional
        The dates to start from; by default, those of `mainp`.
    cvs : array, optional
        Critical values from an earlier call, which ``docv=1`` then returns without simulating.
    resi : bool
        Resample residuals instead of pairs.

    The other parameters are those of `mainp`.

    Examples
    --------
    >>> y = np.random.default_rng(0).normal(size=90) + np.repeat([0, 6, 0], 30)
    >>> S = [[1, 0], [0, 1], [1, 0]]
    >>> mbrbp(m=2, q=1, z=np.ones(90), y=y, trm=0.15, T_init=[25, 70], S=S).estimation.breaks
    array([30, 60])
    """
    start = None if T_init is None else np.ravel(T_init)
    search = {"search": "residual" if resi else "pairs", "restarts": B, "start": start}
    return _run(locals(), verbose, search)


def _run(call: dict[str, Any], verbose: bool, search: dict[str, Any]) -> Result:
    batch, restrict = _batch(call), _restriction(call)
    trim = ModelOptions(trim=call["trm"]).trim
    options = ModelOptions(
        breaks=call["m"],
        trim=max(round(trim * len(batch.y)), 1),
        const=False,
        restrict=restrict,
        cov="hac" if call["robust"] else "iid",
        prewhiten=call["prewhit"],
        hetvar=call["hetvar"],
        seed=call["seed"],
        **search,
    )
    if not isinstance(options.breaks, int) or options.breaks < 1 or isinstance(trim, int):
        raise InputError("m must be a number of breaks from 1 up, and trm a share such as 0.15")
    estimation, statistic = _estimated(batch, options, options.breaks)
    critical = None
    if call["docv"] and call.get("cvs") is not None:
        critical = as_numbers(call["cvs"], "cvs").ravel()
    elif call["docv"]:
        critical = critical_values(
            options.breaks,
            call["q"],
            trim=trim,
            restrict=restrict,
            search="iterate",
            reps=2000 if call["rep"] is None else call["rep"],
            length=500 if call["Tstar"] is None else call["Tstar"],
            seed=options.seed,
        ).quantile(LEVELS)
    result = Result(
        estimation if call["doestim"] else None, statistic if call["dotest"] else None, critical
    )
    if verbose:
        shown = vars(result.estimation or _Fields()) | vars(result) | {"estimation": None}
        print("\n".join(f"{name}:\n{value}" for name, value in shown.items() if value is not None))
    return result


def _batch(call: dict[str, Any]) -> Batch:
    y = response(call["y"])
    z, _ = regressors(call["z"], call["y"], len(y))
    if call["q"] != z.shape[1]:
        raise InputError(f"q={call['q']!r} but z has {counted(z.shape[1], 'column')}")
    if call["bigt"] not in (None, len(y)):
        raise InputError(f"bigt={call['bigt']!r} but y has {counted(len(y), 'row')}")
    return Batch.of_one(y, z, tuple(f"z{k + 1}" for k in range(z.shape[1])))


def _restriction(call: dict[str, Any]) -> Restriction | None:
    chosen = {
        matrix: call[flag] if call["forma"] or call["formb"] else call[matrix] is not None
        for flag, matrix in (("forma", "S"), ("formb", "R"))
    }
    if all(chosen.values()):
        raise InputError("give one form of restrictions: forma=1 with S, or formb=1 with R")
    for matrix, form in (("S", Restriction.form_a), ("R", Restriction.form_b)):
        if chosen[matrix]:
            if call[matrix] is None:
                raise InputError(f"that form of restrictions needs the matrix {matrix}")
            return form(call[matrix], call[matrix.lower()])
    return None


def _estimated(batch: Batch, options: ModelOptions, count: int) -> tuple[Estimation, float]:
    screening = screen(batch, options)
    if not screening.designs:
        raise InputError(screening.messages[0])
    [design], only = screening.designs, np.array([0])
    candidates = Candidates(design.sample, design.model, starts=design.starts)
    candidates.refine_all()
    wide, narrow = (estimate(candidates, only, count, level=p, classic=True) for p in (0.95, 0.9))
    bounds = np.column_stack([wide.lower[0], wide.upper[0], narrow.lower[0], narrow.upper[0]])
    estimation = Estimation(
        breaks=design.rows[wide.edges[0, 1:-1] - 1] + 1,
        ci_breaks=design.rows[bounds - 1] + 1,
        coefficients=wide.coefficients.ravel(),
        std_errors=wide.errors.ravel(),
        ssr=float(wide.ssr[0]),
    )
    return estimation, float(wide.sup_f[0])
