"""Programs written against a release must keep working, so these lists only grow."""

import importlib

import pytest

RELEASED = {
    "components": """
        Blower Branch Choice Comparison Component Compressor Conduit Cooler Curve Demand
        Equations Gas Imported Input Joint LinearModel Linearity LinepackError
        LinepackWarning Network Nominal OperatingPoint Parameter Pipe Plausible Port
        PressureRegulator Resistance Series Signal Star StaticGain Subnetwork Supply
        SweepPoint Tank ThermalPipe Trajectory Valve Variable block check_linearity
        closed_form_pressure compare cos der discretize distributed_response
        estimate_heat_transfer exp from_control import_network interconnect interpolate load
        log log10 maximum minimum plot_bode plot_comparison plot_poles plot_steps
        plot_trajectory reduce save save_model save_tuned schematic sign sin sqrt sweep tanh
        to_control to_scipy where write_report
    """,
    "fmu_export": """
        RoundTrip VerificationError export export_sweep verify
    """,
}


@pytest.mark.parametrize("package", RELEASED)
def test_the_public_names_are_the_released_ones(package):
    module, names = importlib.import_module(package), RELEASED[package].split()
    assert sorted(module.__all__) == names
    assert all(hasattr(module, name) for name in names)
