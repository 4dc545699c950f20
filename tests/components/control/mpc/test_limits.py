"""The MPC keeps its limits, uses the cheapest gas, and bears manual mode and bad readings."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize
from support import FAULTS, expecting, line, pipe
from support.fmus import in_fmu
from support.mpc_trials import drawn_trial
from support.predictive_plants import two_stages

from components import (
    MPC,
    LinearBlock,
    LinearModel,
    LinepackError,
    LinepackWarning,
    Transmitter,
    load,
    loop_margins,
    save,
)
from components.backend import controllers_alone, solving_once
from fmu_export import export, verify

BAR, NM3 = 1e5, {"NG.q": 0.876, "RG.q": 0.459, "N2.q": 0.0136}
VALVES = ["FV_NG.opening", "FV_RG.opening", "FV_N2.opening"]
rests_at_limits = pytest.mark.filterwarnings("ignore:K rests with")
pytestmark = pytest.mark.filterwarnings("ignore:.*the linear model has a continuous")


@pytest.fixture(autouse=True)
def each_plant_is_solved_once():
    with solving_once():
        yield


def test_a_limit_holds_on_a_flow_that_its_valve_moves_strongly():
    plant = load(FAULTS / "mpc/flow_limit.toml")
    flow = plant.simulate(np.arange(0, 80, 0.5), {"K.PT_output_setpoint": "40 barg"})["grid.q"]
    assert flow.max() * 3.6 == pytest.approx(11, abs=0.05)


@pytest.mark.parametrize("delay", ["60 s", "200 s"])
def test_behind_a_dead_time_it_comes_to_rest_at_its_limit(delay):
    plant = load(FAULTS / "mpc/dead_time.toml").replace({"PT.delay": delay})
    p = plant.simulate(np.arange(0, 4000.0, 2), {"K.PT_output_setpoint": 51.2 * BAR})["drum.p"]
    assert p.min() > 50 * BAR - 1 and p.max() < 51.02 * BAR
    assert p[-500:] == pytest.approx(51 * BAR, abs=100)


def test_it_gives_up_no_limit_to_chase_a_set_point():
    run = load(FAULTS / "mpc/soft_limit.toml").simulate(
        np.arange(900.0), {"K.hp_p_setpoint": 55 * BAR}
    )
    assert run["lp.p"].min() > 18.95 * BAR and run["V1.inlet.q"].max() < 42.1 / 3.6
    assert run["hp.p"][-1] == pytest.approx(55 * BAR, abs=100)


@pytest.mark.long
def test_its_margins_meet_the_bound_with_the_true_dead_time():
    assert all(
        x.peak_sensitivity <= 1.6 for x in loop_margins(load(FAULTS / "mpc/peak.toml")).values()
    )


def test_a_design_that_misses_the_bound_says_so():
    """With a pole at p and a dead time T, no controller has a peak below exp(p·T)."""
    plant, runaway = (
        line(pipe(), physics="paper"),
        LinearModel(0.1, 1, 1, inputs=["u"], outputs=["y"]),
    )
    settings = {"controlled": {"PT.output": {"setpoint": 0, "within": 1}}, "manipulated": ["G.u"]}
    plant.add(LinearBlock("G", model=runaway, signals="absolute"), Transmitter("PT", delay=6))
    plant.add(MPC("K", sample_time=1, **settings))
    plant.wire("G.y", "PT.input")
    with pytest.warns(LinepackWarning, match="above the bound of 1.6"):
        loop = loop_margins(plant)["K"]
    assert loop.peak_complementary_sensitivity > np.exp(0.6)


def test_a_limit_that_it_cannot_keep_is_named_in_the_run():
    with pytest.warns(LinepackWarning, match=r"K from t = .* cannot keep lp.p within its limits"):
        two_stages().simulate(np.arange(200.0), {"town.q": 22})


@rests_at_limits
def test_in_an_overload_it_comes_to_rest_and_afterwards_returns(tmp_path):
    plant, time = load(FAULTS / "mpc/letdown_overload.toml"), np.arange(2500.0)
    run = in_fmu(plant, tmp_path, time, {"boiler.q": np.where(time < 1500, 22, 8) / 3.6})
    rest = plant.replace({"boiler.q": "22 t/h"}).steady_state()
    assert run["mp.p"][1000:1500] == pytest.approx(rest["mp.p"], abs=0.3 * BAR)  # its `within`
    assert np.ptp(run["PV1.opening"][1000:1500]) < 0.02
    assert run["mp.p"][-1] == pytest.approx(29.01325 * BAR, abs=0.01 * BAR)


def test_with_a_valve_wide_open_it_rests_where_the_plant_passes_the_load():
    plant = load(FAULTS / "mpc/letdown_overload.toml").replace({"boiler.q": "19 t/h"})
    with pytest.warns(LinepackWarning, match="PV2.opening at its max.*set point of mp.p"):
        rest = plant.steady_state()
    assert (rest["PV2.opening"], rest["PV2.inlet.q"]) == pytest.approx((1, 19 / 3.6))
    assert rest["lp.p"] == pytest.approx(8.01325 * BAR, abs=0.01 * BAR)
    assert 29.01325 * BAR < rest["mp.p"] < 31.01325 * BAR


@rests_at_limits
@pytest.mark.parametrize(("is_read", "demand"), [(1, 70e6), (1, 110e6), (0, 70e6), (0, 100e6)])
def test_a_change_in_demand_does_not_move_the_blend(is_read, demand, tmp_path):
    """Valves that move in proportion keep it, so the analyser is not needed."""
    time = np.arange(0, 600.0, 2)
    inputs = {"furnace.heat_rate": np.where(time < 10, 90e6, demand), "K.AT_output_valid": is_read}
    run = in_fmu(load(FAULTS / "mpc/lean_blend.toml"), tmp_path, time, inputs)
    assert run["furnace.wobbe"].min() > 46e6 - 0.2e6


@expecting("limit")
@pytest.mark.parametrize("seed", [3, 4, 6, 9, 19])
@pytest.mark.long
def test_on_a_drawn_plant_a_set_point_beyond_a_limit_and_a_load_leave_it_within(seed):
    trial = drawn_trial(seed)
    run = trial.network.simulate(trial.time, trial.table(trial.network.steady_state()))
    excesses = trial.excesses(run).max(axis=0)
    assert -0.05 < excesses[: trial.changes[1][0]].max() < 0.2
    assert excesses.max() < 1 and excesses[-50:].max() < 0.5


def fuel_header(has_prices):
    plant = load(FAULTS / "mpc/fuel_header.toml")
    controlled = dict(plant.components["K"].given["controlled"])
    del controlled["cost.output"]
    return plant.replace({"K.controlled": controlled, "K.prices": NM3}) if has_prices else plant


@rests_at_limits
@pytest.mark.long
def test_with_prices_it_rests_at_the_cheapest_blend_that_scipy_finds():
    plant = fuel_header(True)
    opened = plant.open_loop("K")
    # Its own demands set the drum's pressure, which the valves then have to meet.
    names = ["cost.output", "drum.p", "drum.heating_value", "drum.wobbe"]

    @cache
    def signals(*openings):
        point = opened.replace(dict(zip(VALVES, map(float, openings), strict=True))).steady_state()
        return np.array([point[name] for name in names]) / [1, BAR, 1e6, 1e6]

    def slack(openings):
        _, _, heat, wobbe = signals(*openings)
        return [heat - 16.5, 18 - heat, wobbe - 25, 27 - wobbe]

    start = fuel_header(False).steady_state()
    held = {"type": "eq", "fun": lambda x: signals(*x)[1] - 21.01325}
    best = minimize(
        lambda x: signals(*x)[0],
        np.array([start[name] + 0.001 for name in VALVES]).clip(0.001, 0.999),
        method="SLSQP",
        bounds=[(0, 1)] * 3,
        constraints=[held, {"type": "ineq", "fun": slack}],
        options={"eps": 1e-6, "ftol": 1e-5},
    )
    assert best.success and plant.steady_state()["cost.output"] == pytest.approx(best.fun, rel=5e-3)


@rests_at_limits
@pytest.mark.parametrize("has_prices", [True, False])
@pytest.mark.long
def test_the_fuel_header_keeps_its_limits_through_its_day(cli, has_prices):
    save(fuel_header(has_prices), "plant.toml")
    table = FAULTS / "mpc/fuel_header.csv"
    ran = cli("simulate", "plant.toml", "--inputs", table, "--step", 5, "-o", "day.csv")
    day = np.genfromtxt("day.csv", delimiter=",", names=True, deletechars="")
    assert ran.status == 0 and ("cannot keep" not in ran.err or not has_prices)
    for name, low, high in (
        ("drum.p", 20.01325 * BAR, 22.51325 * BAR),
        ("drum.heating_value", 16.5e6, 18e6),
        ("drum.wobbe", 25e6, 27e6),
    ):
        slack = 0.01 if has_prices or name == "drum.p" else 0.015  # the analysers are late
        assert (1 - slack) * low < day[name].min() and day[name].max() < (1 + slack) * high


@rests_at_limits
@pytest.mark.long
def test_with_prices_it_stays_at_rest_and_its_fmu_verifies(tmp_path):
    plant = fuel_header(True)
    point, run = plant.steady_state(), plant.simulate([0, 600])
    assert run["cost.output"][-1] == pytest.approx(point["cost.output"], rel=1e-4)
    assert verify(export(plant, tmp_path / "m.fmu"), plant)


@pytest.mark.parametrize(
    ("prices", "message"),
    [({"grid.Q": 1}, 'prices: .*Did you mean "grid.q"'), ({"grid.q": "1 €/kg"}, "is not a price")],
)
def test_a_faulty_price_is_refused(prices, message):
    with pytest.raises(LinepackError, match=message):
        two_stages(prices=prices).steady_state()


def test_in_manual_it_holds_what_it_is_given_and_returns_without_a_bump():
    plant, time = two_stages(), np.arange(600.0)
    plant.inputs, rest = ["K.auto", "K.V1_opening_manual"], plant.steady_state()
    is_manual = (time >= 10) & (time < 100)
    manual = rest["V1.opening"] + 0.03 * (time >= 30)
    run = plant.simulate(time, {"K.auto": 1.0 * ~is_manual, "K.V1_opening_manual": manual})
    assert run["V1.opening"][is_manual] == pytest.approx(manual[is_manual])
    assert run["V2.opening"][is_manual] == pytest.approx(rest["V2.opening"])
    assert run["hp.p"][99] > 41 * BAR and abs(np.diff(run["V1.opening"][99:])).max() <= 0.02 + 1e-9
    assert run["hp.p"][-1] == pytest.approx(40 * BAR, abs=100)


def test_a_plant_whose_mpc_is_in_manual_rests_at_the_manual_outputs():
    plant = two_stages().replace(
        {"K.auto": 0, "K.V1_opening_manual": 0.4, "K.V2_opening_manual": 0.35}
    )
    point = plant.steady_state()
    assert (point["V1.opening"], point["V2.opening"]) == pytest.approx((0.4, 0.35))
    assert plant.simulate([0, 20])["hp.p"][-1] == pytest.approx(point["hp.p"])


def test_a_bad_reading_moves_nothing_and_a_good_one_does():
    plant = two_stages()
    plant.inputs = ["K.lp_p_valid"]
    stepper = controllers_alone(plant, ["K"]).stepper()
    rest = stepper.get("K.V2_opening")
    stepper.set({"K.lp_p": "2 bar", "K.lp_p_valid": 0})
    stepper.step(30)
    assert stepper.get("K.V2_opening") == pytest.approx(rest, abs=1e-9)
    stepper.set({"K.lp_p": "19.5 bar", "K.lp_p_valid": 1})
    stepper.step(3)
    assert stepper.get("K.V2_opening") > rest + 0.01


def test_the_model_stands_in_for_a_bad_reading_through_a_new_set_point():
    plant = two_stages()
    plant.inputs = ["K.lp_p_valid", "K.lp_p_setpoint"]
    run = plant.simulate(np.arange(150.0), {"K.lp_p_valid": 0, "K.lp_p_setpoint": 21 * BAR})
    assert run["lp.p"][-1] == pytest.approx(21 * BAR, abs=0.15 * BAR)
