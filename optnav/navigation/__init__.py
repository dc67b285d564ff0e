"""Flight software: filters, measurement models, observability, observation planning."""

from optnav.navigation.ekf import Ekf, Filter
from optnav.navigation.line_of_sight import unobservable_directions
from optnav.navigation.ukf import Ukf

__all__ = ["Ekf", "Filter", "Ukf", "unobservable_directions"]
