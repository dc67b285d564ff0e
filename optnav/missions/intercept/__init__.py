"""An impactor at Phobos, after Han, Liu, Wang and Zhang (2019), doi:10.6052/1672-6553-2018-052."""

from optnav.missions.intercept.config import InterceptMission
from optnav.missions.intercept.flight import fly_intercept, prepare
from optnav.missions.mission import Kind

KIND = Kind(
    InterceptMission,
    prepare,
    fly_intercept,
    columns=("miss_m", "hit", "delta_v_mps"),
    plugins=("finder", "filter", "guidance"),
    histories=8,
)
