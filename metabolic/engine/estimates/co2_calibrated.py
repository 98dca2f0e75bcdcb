"""The CO₂ method through a line fitted to a metabolic cart: Eq. 5-3 of Kościelniak (2007), or a lab's own."""

from acquisition.blocks import Array
from metabolic.config.model import Config
from metabolic.engine.estimates import co2
from metabolic.engine.parts import Columns, Estimate


def _kcal_h(config: Config, columns: Columns) -> Array:
    fit = config.estimates.fit
    unfitted = co2.only_with_signal(config, columns, co2.kcal_h_at(columns, fit.assumed_rer))
    return fit.apply(unfitted, config.subject.code)


ESTIMATE = Estimate(
    name="co2_calibrated", label="From CO₂, fitted", uses=("co2", "flow"), kcal_h=_kcal_h, errors=co2.rer_errors
)
