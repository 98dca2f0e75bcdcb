"""Workload from a rig that was checked with known gas, allowing for the gas held in the suit, the hose and the sensor.

Live, it is a mean of the latest seconds that have come through the hose. Afterwards that delay is removed.
"""

import numpy as np
from pydantic import Field

from acquisition.blocks import Array, Mask
from calibration.rig import CheckedRig
from calibration.settings import Number, Settings
from metabolic.config.model import Config
from metabolic.engine.estimates import balance, co2
from metabolic.engine.estimates.suit_gas import RecentRate, Slices, Tracer, in_its_own_time, window_s
from metabolic.engine.memory import LastTime, Trailing, mean_known
from metabolic.engine.parts import Batch, Columns, ErrorSizes, Estimate, Flag, Nudge, Point, Setup, Step
from metabolic.engine.sensors.flow import flowing_l_min
from metabolic.engine.sensors.humidity import dry_share
from metabolic.physiology import equations, suit

USES = ("co2", "flow", "depth")
LIKELY_RER = (0.75, 1.0)
VO2_SD_SHARE = 0.06
"""What that range of RER does to V̇O₂, as a standard deviation."""
RER_MEAN_S = 120
HUMIDITY_ERROR_SHARE = 0.015
STORAGE_ERROR_SHARE = 0.1


class SuitModel(Settings):
    assumed_rer: Number = Field(0.85, ge=0.7, le=1.05)
    displaced_l: Number = Field(0, ge=0, le=200)
    """The room that the subject takes up and that was empty in the rig check."""


def _steady_vco2_l_min(config: Config, columns: Columns) -> Array:
    """What the outlet would mean if nothing were changing."""
    return flowing_l_min(columns) * equations.STPD_PER_STANDARD_LITRE * _excess(config, columns)


def _excess(config: Config, columns: Columns) -> Array:
    gain = config.estimates.rig.gain if config.estimates.rig else np.nan
    dry_percent = co2.only_with_signal(config, columns, columns["co2_percent"]) / dry_share(config, columns)
    return (dry_percent - columns["supply_co2_percent"]) / 100 / gain


def _kcal_h(config: Config, columns: Columns) -> Array:
    """The steady value, and what the suit's gas adds to it. So split, the error budget can nudge the readings."""
    vco2_l_min = _steady_vco2_l_min(config, columns) + columns["_suit_unsteady_l_min"]
    rer = columns["suit_rer"] + columns["_rer_error"] / 2
    return equations.energy_kcal_h(vco2_l_min / rer, vco2_l_min)


class _Model(Step):
    def __init__(self, setup: Setup, rig: CheckedRig) -> None:
        super().__init__(setup)
        self._rig, self._settings, self._window_s = rig, self.config.need(SuitModel), window_s(rig)
        self._tracer = Tracer(rig, rig.hose_l * self.config.air.stpd_per_litre)
        self._recent = RecentRate(self._window_s)
        self._vo2, self._vco2 = Trailing(RER_MEAN_S), Trailing(RER_MEAN_S)
        self._last_doubt = LastTime()

    def __call__(self, batch: Batch) -> None:
        columns, time_s = batch.columns, batch.time_s
        inflow_l_min = flowing_l_min(columns) * equations.STPD_PER_STANDARD_LITRE
        free_l = max(self._rig.volume_l - self._settings.displaced_l, 0)
        held_l = free_l * self.config.stpd_per_suit_litre(columns["depth_m"])
        slices = self._tracer(time_s, _excess(self.config, columns), inflow_l_min, held_l)
        columns |= {"_suit_exit_s": slices.exit_s, "_suit_span_s": slices.span_s, "_suit_co2_l": slices.co2_l}
        columns["suit_rer"], columns["_suit_o2_weight"] = self._rer(batch, inflow_l_min)
        self._set_gases(batch, self._recent(time_s, slices))

        doubted = batch.doubted(*USES)
        lately = time_s - self._last_doubt(time_s, doubted) <= self._window_s
        batch.flags["suit_model_recovering"] = lately & ~doubted

    def afterwards(self, batch: Batch) -> None:
        columns, time_s = batch.columns, batch.time_s
        slices = Slices(columns["_suit_exit_s"], columns["_suit_span_s"], columns["_suit_co2_l"])
        length = self._window_s // 2
        for name in ("suit_rer", "_suit_o2_weight"):
            columns[name] = np.interp(time_s + RER_MEAN_S / 2 + self._rig.turnover_s, time_s, columns[name])
        self._set_gases(batch, 60 * in_its_own_time(time_s, slices, slices.co2_l, length))

        doubted = batch.doubted(*USES)
        tainted = in_its_own_time(time_s, slices, _and_next_two(doubted) * slices.span_s, length) > 1e-9
        batch.flags["suit_model_recovering"] = tainted & ~doubted

    def _set_gases(self, batch: Batch, vco2_l_min: Array) -> None:
        columns = batch.columns
        steady_l_min = _steady_vco2_l_min(self.config, columns)
        vco2_l_min = np.where(np.isnan(steady_l_min), np.nan, vco2_l_min)
        columns["_suit_unsteady_l_min"] = vco2_l_min - steady_l_min
        columns["suit_vco2_l_min"] = vco2_l_min
        columns["suit_vo2_l_min"] = vco2_l_min / columns["suit_rer"]

    def _rer(self, batch: Batch, inflow_l_min: Array) -> tuple[Array, Array]:
        """The RER, and the weight that measured O₂ has in it. Both gases are read at the outlet, after like mixing."""
        columns, sizes = batch.columns, self.setup.sizes
        corrected = dict(columns)
        supply_percent = columns["supply_co2_percent"]
        corrected["co2_percent"] = supply_percent + (columns["co2_percent"] - supply_percent) / self._rig.gain
        corrected["o2_share"] = 1 - (1 - columns["o2_share"]) / (self._rig.o2_gain or 1)
        vo2_l_min, vco2_l_min = balance.gas_exchange_l_min(self.config, corrected)
        unusable = batch.doubted("vo2_l_min") | np.isnan(vo2_l_min)
        measured_vo2 = mean_known(self._vo2(np.where(unusable, np.nan, vo2_l_min)), at_least=RER_MEAN_S // 4)
        vco2_l_min = mean_known(self._vco2(np.where(unusable, np.nan, vco2_l_min)))

        assumed_vo2 = vco2_l_min / self._settings.assumed_rer
        measured_sd = inflow_l_min * balance.o2_error_fraction(self.config, columns, sizes) / 2
        weight = np.nan_to_num(
            suit.weight_of_measurement(assumed_vo2, VO2_SD_SHARE * assumed_vo2, measured_vo2, measured_sd)
        )
        blended_vo2 = assumed_vo2 + weight * (measured_vo2 - assumed_vo2)
        rer = np.where(weight > 0, vco2_l_min / blended_vo2, self._settings.assumed_rer)
        return rer, weight


def _and_next_two(seconds: Mask) -> Mask:
    """A slice is worked from three readings."""
    return np.convolve(seconds, np.ones(3))[: len(seconds)] > 0


class _NoRig(Step):
    def __call__(self, batch: Batch) -> None:
        absent = np.full(len(batch.time_s), np.nan)
        batch.columns |= dict.fromkeys(
            ("suit_vco2_l_min", "suit_vo2_l_min", "suit_rer", "_suit_unsteady_l_min"), absent
        )


def _step(setup: Setup) -> Step:
    rig = setup.config.estimates.rig
    return _Model(setup, rig) if rig else _NoRig(setup)


def _interval(config: Config, columns: Columns, sizes: ErrorSizes, kcal_h: Array) -> tuple[Array, Array]:
    rig = config.estimates.rig
    if rig is None:
        return kcal_h, kcal_h
    rer, still_assumed = columns["suit_rer"], np.sqrt(1 - columns["_suit_o2_weight"])
    per_litre = equations.energy_kcal_h(1 / rer, np.ones(len(rer)))
    assumed_rer = config.need(SuitModel).assumed_rer
    more, less = (
        equations.energy_kcal_h(1 / r, 1.0) / equations.energy_kcal_h(1 / assumed_rer, 1.0) - 1 for r in LIKELY_RER
    )

    of_gain = np.hypot(rig.gain_error / rig.gain, HUMIDITY_ERROR_SHARE) * kcal_h
    of_storage = (
        np.hypot(STORAGE_ERROR_SHARE, rig.volume_error_l / max(rig.volume_l, 1e-9)) * columns["_suit_unsteady_l_min"]
    )
    of_zero = flowing_l_min(columns) * equations.STPD_PER_STANDARD_LITRE * sizes.co2_drift_percent / 100
    of_rig = np.hypot(of_gain, per_litre * np.hypot(of_storage, of_zero))
    return kcal_h - np.hypot(of_rig, less * still_assumed * kcal_h), kcal_h + np.hypot(
        of_rig, more * still_assumed * kcal_h
    )


def _errors(config: Config, sizes: ErrorSizes, point: Point) -> list[Nudge]:
    rig = config.estimates.rig
    if rig is None:
        return []
    share = rig.gain_error / rig.gain
    gain = Nudge("CO2 sensor gain", f"{100 * share:.1f} % of reading", "co2_percent", share * point["co2_percent"])
    return [*co2.rer_errors(config, sizes, point), gain]


ESTIMATE = Estimate(
    name="suit_model",
    label="Suit model",
    uses=(*USES, "suit_gas"),
    kcal_h=_kcal_h,
    interval=_interval,
    step=_step,
    columns=dict.fromkeys(("suit_vo2_l_min", "suit_vco2_l_min", "suit_rer"), ("suit_model_kcal_h",)),
    flags=(Flag("suit_model_recovering", "The suit model still rests on doubtful readings", doubts=("suit_gas",)),),
    errors=_errors,
    settings={"suit_model": SuitModel},
    when_steady=lambda config: {"_suit_unsteady_l_min": 0.0, "suit_rer": config.need(SuitModel).assumed_rer},
    gases=("suit_vo2_l_min", "suit_vco2_l_min"),
    follows_changes=True,
    below_zero="The suit model is below zero",
)
