"""A guided descent to touchdown on a spinning body, on landmarks."""

from optnav.missions.landing.config import LandingMission
from optnav.missions.landing.flight import fly_landing, prepare
from optnav.missions.mission import Kind

__all__ = ["KIND", "LandingMission"]

KIND = Kind(
    LandingMission,
    prepare,
    fly_landing,
    columns=(
        "landed",
        "miss_m",
        "touchdown_speed_mps",
        "delta_v_mps",
        "images",
        "position_error_m",
        "attitude_error_deg",
        "aborted",
    ),
    plugins=("filter", "guidance"),
)
