"""Where the day's samples come from: the device, or a simulated suit that does as the operator is told to."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from acquisition.blocks import Source
from acquisition.sources.rig import WATER_KPA_M, Rig
from acquisition.sources.shared import SharedDevice, Tap
from acquisition.sources.simulator import Simulator
from acquisition.sources.workload import Workload
from metabolic.config.model import Config
from metabolic.live.rig.device import open_device, open_ni
from metabolic.live.running.launch import origin_of
from metabolic.live.simulated.emulated import as_configured
from metabolic.live.simulated.simulation import DEMO, DEMO_S, RIG, protocol
from metabolic.physiology.units import LITRES_PER_CUBIC_FOOT
from metabolic.studies.checks.injection import Infusion

SIMULATED_PROCEDURE_SPEED = 40
DAY_S = 24 * 3600


class Bench:
    origin = "device"
    run_speed = procedure_speed = 0.0
    """Times real time; 0 for a source that keeps its own."""

    def _analog(self, config: Config, inputs: Mapping[str, str]) -> Source:
        return open_ni(config, inputs)

    def _open(self, config: Config, rig_check: bool = False) -> Source:
        source = open_device(config, rig_check, self._analog)
        self.origin = origin_of(source)  # NI's driver can simulate a device
        return source

    def idle(self, config: Config, empty: bool) -> Source:
        return self._open(config)

    def bypassed(self, config: Config) -> Source:
        return self._open(config)

    def injected(self, config: Config, infusions: Sequence[Infusion]) -> Source:
        return self._open(config, rig_check=True)

    def diving(self, config: Config) -> Source:
        return self._open(config)


class SharedBench(Bench):
    def __init__(self, device: SharedDevice) -> None:
        self._shared = device

    def _analog(self, config: Config, inputs: Mapping[str, str]) -> Source:
        return Tap(self._shared, inputs)


class SimulatedBench(Bench):
    origin = "simulated"

    def __init__(self, speed: float) -> None:
        self.run_speed = speed or 1
        self.procedure_speed = max(speed, SIMULATED_PROCEDURE_SPEED)

    def _rig(self, config: Config) -> Rig:
        flow_l_min = config.flow.standard_l_min(config.flow.at_start or 0)
        pressure_kpa = config.air.atmosphere_kpa + config.suit.gauge_kpa + WATER_KPA_M * config.suit.depth_m
        return replace(
            RIG, flow_scfm=flow_l_min / LITRES_PER_CUBIC_FOOT or RIG.flow_scfm, suit_pressure_kpa=pressure_kpa
        )

    def idle(self, config: Config, empty: bool) -> Source:
        at_rest = Workload.of_protocol([replace(DEMO[-1][0], duration_s=60)])
        return as_configured(Simulator(None if empty else at_rest, self._rig(config), DAY_S), config)

    def bypassed(self, config: Config) -> Source:
        return as_configured(Simulator(None, self._rig(config), DAY_S), config)

    def injected(self, config: Config, infusions: Sequence[Infusion]) -> Source:
        valve = {step.end_s: 0.0 for step in infusions} | {step.start_s: step.l_min for step in infusions}
        return as_configured(
            Simulator(None, replace(self._rig(config), injected_co2_l_min=tuple(sorted(valve.items()))), DAY_S), config
        )

    def diving(self, config: Config) -> Source:
        return as_configured(Simulator(protocol(DEMO_S)[0], self._rig(config), DEMO_S), config)
