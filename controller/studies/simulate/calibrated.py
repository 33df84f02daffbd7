"""Finding what a calibration profile says of a run."""

from collections import defaultdict

from controller.settings.profile import Leg, Profile
from controller.studies.simulate.roster import DatedTrip


class Calibrated:
    def __init__(self, profile: Profile | None) -> None:
        self._from: dict[tuple[str, int, str], list[Leg]] = defaultdict(list)
        for leg in profile.legs if profile else ():
            self._from[leg.route, leg.direction, leg.from_stop].append(leg)

    def legs(self, run: DatedTrip) -> list[tuple[int, int, Leg]]:
        """Each calibrated leg of the run, between two of its calls, for the nearest period."""
        variant, found, call = run.variant, [], 0
        while self._from and call < len(variant.stops) - 1:
            day_s = run.start_s + run.trip.departures[variant.last_rows[call]]
            later = variant.stops[call + 1 :]
            options = [
                (call + 1 + later.index(leg.to_stop), leg)
                for leg in self._from.get(
                    (variant.route, variant.direction, variant.stops[call]), ()
                )
                if leg.to_stop in later
            ]
            if not options:
                call += 1
                continue
            end, leg = min(
                options, key=lambda o: (o[0], max(o[1].start_s - day_s, day_s - o[1].end_s + 1, 0))
            )
            found.append((call, end, leg))
            call = end
        return found
