"""Why a run on several ranks stopped, as all of them say it."""

from peanopt._run.ranks.membership import Departure
from peanopt._run.result import Reason
from peanopt._run.study import Study

# A rank that stops for one of these leaves the others at work.
OWN_ENDINGS = Reason.CONVERGED, Reason.EXHAUSTED, Reason.STALLED, Reason.MAXFEV
_BY_WEIGHT = (
    Reason.INTERRUPTED,
    Reason.JOURNAL,
    Reason.FAILURES,
    Reason.TARGET,
    Reason.CALLBACK,
    Reason.PATIENCE,
    Reason.MAXTIME,
    *OWN_ENDINGS,
)


def verdict(study: Study, departures: dict[int, Departure], dead: list[int]) -> tuple[Reason, str]:
    """The reason, and the sentences that explain it."""
    rank = min(departures, key=lambda rank: (_BY_WEIGHT.index(departures[rank].reason), rank))
    reason, why = departures[rank].reason, departures[rank].why
    spent, maxfev = study.store.made, study.limits.maxfev
    if reason in OWN_ENDINGS and spent >= maxfev:
        reason, why = Reason.MAXFEV, ""
    elif reason is Reason.MAXFEV:
        why = f"The living ranks spent their shares of the budget: {spent} of {maxfev} trials."
    why = why or study.limits.explain(reason)
    if dead:
        why += f" Rank{'s' * (len(dead) > 1)} {', '.join(map(str, dead))} died."
    return reason, why
