"""A hybrid's planetary gear set: MG1 on the sun, the engine on the carrier, MG2 on the ring."""

from typing import NamedTuple


class PowerSplit(NamedTuple):
    """The gear set, and the limits of what it joins."""

    ring_to_sun: float
    engine_max_nm: float
    engine_idle_rad_s: float
    engine_max_rad_s: float
    mg1_max_rad_s: float

    def engine_rad_s(self, mg1_rad_s: float, ring_rad_s: float) -> float:
        """Give the carrier's speed."""
        return (mg1_rad_s + self.ring_to_sun * ring_rad_s) / (1.0 + self.ring_to_sun)

    def mg1_rad_s(self, engine_w: float, ring_rad_s: float) -> float:
        """Give MG1's speed at which the engine gives a power as slowly as it can."""
        wanted_rad_s = max(engine_w / self.engine_max_nm, self.engine_idle_rad_s)
        engine_rad_s = min(wanted_rad_s, self.engine_max_rad_s)
        sun_rad_s = (1.0 + self.ring_to_sun) * engine_rad_s - self.ring_to_sun * ring_rad_s
        return min(sun_rad_s, self.mg1_max_rad_s)

    def mg1_nm(self, engine_w: float, engine_rad_s: float, mg1_max_nm: float) -> float:
        """Give MG1's torque, which reacts the engine's. The ring gets −`ring_to_sun` times it."""
        engine_nm = min(engine_w / max(engine_rad_s, 1.0), self.engine_max_nm)
        return -min(engine_nm / (1.0 + self.ring_to_sun), mg1_max_nm)
