"""What a log cannot tell, and has to be assumed. None of it depends on the law under trial."""

from msgspec import Struct


class Assumptions(Struct, frozen=True, kw_only=True):
    least_layover_s: float = 120.0
    """About what the quickest third of Boston's late buses took to turn round."""
    keeps_pull_out: bool = True
    """A driver takes as long to leave, once both there and due, as the log shows. In Boston's
    log, buses that came in later did not turn round any faster."""
    unheard_ran: bool = True
    """A trip that was neither heard nor cancelled ran all the same. Otherwise it is a gap."""
