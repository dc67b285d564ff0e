"""Flight software: filters, measurement models, observability, observation planning."""

from optnav.navigation.ekf import Ekf, Filter
from optnav.navigation.line_of_sight import unobservable_directions
from optnav.navigation.srif import Srif
from optnav.navigation.ukf import Ukf

__all__ = ["Ekf", "Filter", "Srif", "Ukf", "unobservable_directions"]
