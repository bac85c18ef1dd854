"""Every fit on samples with rare and skewed covariates, against likelihoods that are written out by hand."""

import numpy as np
import pytest
from builders import shared
from scipy import optimize, special

import cascade
from cascade.fleet.cox import fit_cox
from cascade.fleet.hazards import fit_hazard
from cascade.fleet.lifetimes import Lifetimes

COVARIATES = {
    "rare": lambda rng, size: 1.0 * (np.arange(size) < rng.integers(3, 9)),
    "skewed": lambda rng, size: rng.lognormal(0, 1.5, size),
    "one far out": lambda rng, size: np.append(rng.normal(0, 1, size - 1), 30),
    "large numbers": lambda rng, size: 1e6 + 1e3 * rng.exponential(1, size),
}


def sample(kind, seed):
    rng = np.random.default_rng(seed)
    size = int(rng.choice([40, 120, 300]))
    values = COVARIATES[kind](rng, size)
    effect = rng.uniform(-1, 4) * (
        values if kind == "rare" else np.clip((values - values.mean()) / values.std(), -3, 3)
    )
    life_h, watched_h = 3e5 * (rng.exponential(1, size) / np.exp(effect)) ** (1 / 3), rng.uniform(1e5, 6e5, size)
    names = ("",) * size
    return Lifetimes(
        np.zeros(size), np.minimum(life_h, watched_h), life_h < watched_h, values[:, None], ("x",), names, names
    )


def standard(lives):
    return (lives.covariates[:, 0] - lives.covariates.mean()) / lives.covariates.std()


def partial_likelihood(lives, coefficient):
    risk, at_risk = coefficient * standard(lives), lives.age_h >= lives.age_h[lives.failed, None]
    return (risk[lives.failed] - special.logsumexp(np.where(at_risk, risk, -np.inf), axis=1)).sum()


def full_likelihood(lives, model, level, bend, coefficient):
    age, risk = lives.age_h / 3e5, level + coefficient * standard(lives)
    if model == "Weibull":
        log_hazard, summed = bend + np.expm1(bend) * np.log(age), age ** np.exp(bend)
    else:
        log_hazard, summed = bend * age, np.expm1(bend * age) / bend
    return (risk + log_hazard - np.log(3e5))[lives.failed].sum() - np.exp(risk) @ summed


@pytest.mark.slow
@pytest.mark.parametrize("kind", COVARIATES)
def test_cox_finds_the_top_wherever_there_is_one(kind):
    for seed in range(30):
        lives = sample(kind, seed)
        values, at_risk = standard(lives), lives.age_h >= lives.age_h[lives.failed, None]
        above = np.where(at_risk, values - values[lives.failed, None], 0)
        if above.max() <= 0 or above.min() >= 0:  # it is always the highest, or the lowest, that fails
            with pytest.raises(cascade.InputError, match='"x" seems to separate'):
                fit_cox(lives)
            continue
        best = optimize.minimize_scalar(lambda at, lives=lives: -partial_likelihood(lives, at), (0, 0.1))
        fit = fit_cox(lives)
        assert fit.coefficients[0] * lives.covariates.std() == pytest.approx(best.x, rel=1e-4, abs=1e-5)
        assert fit.log_likelihood == pytest.approx(-best.fun)


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("model", ["Gompertz", "Weibull"])
@pytest.mark.parametrize("kind", COVARIATES)
def test_hazards_find_the_top_wherever_there_is_one(kind, model):
    for seed in range(30):
        lives = sample(kind, seed)
        loaded = np.ones(len(lives.failed))
        if np.ptp(lives.covariates[lives.failed]) == 0:
            with pytest.raises(cascade.InputError, match='"x" seems to separate'):
                fit_hazard(lives, model, loaded)
            continue
        best = optimize.minimize(
            lambda at, lives=lives: -full_likelihood(lives, model, *at),
            [0, 0.5, 0.1],
            method="Nelder-Mead",
            options={"xatol": 1e-6, "fatol": 1e-9, "maxfev": 5000},
        )
        fit = fit_hazard(lives, model, loaded)
        assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-5)
        assert fit.coefficients[0] * lives.covariates.std() == pytest.approx(best.x[2], rel=1e-3, abs=1e-4)


def test_a_rare_and_strong_risk_factor():
    case = cascade.load_case(shared("faults/cox/case.toml"))
    (lives,) = case.lifetimes.values()
    best = optimize.minimize_scalar(lambda at: -partial_likelihood(lives, at), (0, 0.1))
    estimates = cascade.table_of(cascade.solve(case), "estimate").query("model == 'Cox'")
    assert estimates["estimate"].item() == pytest.approx(best.x / lives.covariates.std(), rel=1e-3)
