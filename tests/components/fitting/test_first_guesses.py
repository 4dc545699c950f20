"""A fit does not hang on its first guess, and a comparison starts where its log does."""

import numpy as np
import pandas
import pytest
from support import FAULTS

from components import Demand, Gas, Network, Pipe, Supply, Tank, Valve, compare, load

READERS = FAULTS / "readers"
pytestmark = pytest.mark.filterwarnings("ignore:.*is not in the table")
TRUE = {"V.Kv": 150.0, "drum.volume": 80.0, "P.friction": 0.016, "P.minor_loss": 12.0}


def station():
    plant, valve = Network("station"), Valve("V", Kv=150)
    pipe = Pipe("P", length="600 m", diameter="150 mm", friction=0.016, minor_loss=12)
    plant.connect(Supply("grid", pressure="40 bar").port, valve.inlet)
    plant.connect(valve.outlet, Tank("drum", volume=80).port, pipe.inlet)
    plant.connect(pipe.outlet, Demand("town", flow=5).port)
    plant.outputs = ["drum.p", "town.p"]
    return plant


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """It starts in a transient."""
    time, random = np.arange(0, 700.0, 4), np.random.default_rng(0)
    flow = np.interp(time, np.arange(0, 701, 50), 5 + random.uniform(-1, 1, 15))
    run = station().simulate(time, {"town.q": flow}, ramp=True)
    rows = np.column_stack([time, flow, run.y + 200 * random.normal(size=run.y.shape)])[30:]
    path = tmp_path_factory.mktemp("log") / "log.csv"
    np.savetxt(path, rows, delimiter=",", header="time,town.q,drum.p [Pa],town.p [Pa]", comments="")
    return path


@pytest.mark.parametrize("guess", [0, 0.02, 500])
def test_a_minor_loss_is_found_from_any_guess(guess):
    plant = load(READERS / "fit.toml").replace({"network.physics": "paper", "P.minor_loss": guess})
    fit = compare(plant, READERS / "fit_log.csv", fit=["P.minor_loss"]).fit
    assert fit.values["P.minor_loss"] == pytest.approx(12, rel=0.01) and not fit.indistinguishable


@pytest.mark.parametrize("factor", [1e-3, 100])
@pytest.mark.parametrize(
    "names",
    [
        ["V.Kv", "drum.volume"],
        *(
            pytest.param(names, marks=pytest.mark.long)
            for names in (
                ["drum.volume"],
                ["P.minor_loss"],
                ["V.Kv", "drum.volume", "P.minor_loss"],
            )
        ),
    ],
    ids=" ".join,
)
@pytest.mark.long
def test_guesses_far_too_small_and_too_large_give_the_true_values(log, names, factor):
    guessed = station().replace({name: factor * TRUE[name] for name in names})
    fit = compare(guessed, log, fit=names).fit
    assert fit.values == pytest.approx({name: TRUE[name] for name in names}, rel=0.01)
    assert fit.before == pytest.approx({name: factor * TRUE[name] for name in names})


def test_with_no_fit_it_starts_in_the_logs_transient(log):
    assert max(compare(station(), log).max_error.values()) < 5 * 200


def test_with_no_fit_a_wrong_plant_still_shows_its_error(log):
    wrong = station().replace({"V.Kv": 135})
    gap = station().steady_state()["drum.p"] - wrong.steady_state()["drum.p"]
    assert compare(wrong, log).offset["drum.p"] == pytest.approx(gap, rel=0.2)


@pytest.mark.parametrize("nonlinear", [True, None])
def test_behind_a_choked_valve_a_plant_follows_its_own_log(nonlinear):
    plant = load(READERS / "choked.toml").replace({"network.physics": "paper"})
    assert compare(plant, READERS / "choked.csv", nonlinear=nonlinear).max_error["drum.p"] < 300


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:the residual of drum.p drifts")  # by less than the noise
@pytest.mark.parametrize("factors", [(100, 100, 100), (1, 1, 2e-4)])
def test_in_a_transient_the_first_guess_leaves_no_trace(factors, tmp_path):
    """The start is first found with a wrong model, which must not bias the last."""
    true = {"main.friction": 0.016, "V.Kv": 150, "drum.volume": 120}
    plant = Network(gas=Gas(name="methane", temperature=288))
    main, valve = Pipe("main", length=3e3, diameter=0.2, friction=0.016), Valve("V", Kv=150)
    plant.connect(Supply("grid", pressure="30 barg").port, main.inlet)
    plant.connect(main.outlet, valve.inlet)
    plant.connect(valve.outlet, Tank("drum", volume=120).port, Demand("user", flow=5).port)
    plant, time = plant.replace({"V.opening": 0.6}), np.arange(0, 2400.0, 10)
    plant.inputs, plant.outputs = ["user.q", "V.opening"], ["main.outlet.p", "drum.p"]
    inputs = {
        "user.q": np.select([time < 100, time < 800, time < 1900], [5, 5.8, 4.2], 5),
        "V.opening": np.where(time < 1400, 0.6, 0.5),
    }
    run, random = plant.simulate(time, inputs), np.random.default_rng(1)
    logged = {name: run[name] + random.normal(0, 500, len(time)) for name in plant.outputs}
    pandas.DataFrame({"time": time} | inputs | logged)[14:].to_csv(tmp_path / "l.csv", index=False)

    def fitted(factors):
        guesses = {name: x * y for (name, x), y in zip(true.items(), factors, strict=True)}
        return compare(plant.replace(guesses), tmp_path / "l.csv", fit=list(true)).fit

    near, far = fitted((1, 1, 1)), fitted(factors)
    for name, error in near.standard_errors.items():
        assert far.values[name] == pytest.approx(near.values[name], abs=error)
        assert far.values[name] == pytest.approx(true[name], abs=3 * error)
