"""What the words in reports mean, for a scheduler or a manager."""

from controller.report.model import Table

TERMS = {
    "Excess wait": (
        "How much longer a rider who turns up at random waits than the timetable promises. A "
        "cancelled trip leaves a gap. A gap with an unheard bus in it is unknown, and is left out."
    ),
    "Headway CV": (
        "How far the gaps between buses stray from the planned ones, as a share of the planned "
        "gap. 0 is perfect; buses that came at random would score about 1."
    ),
    "Bunched": "Under a quarter of the planned gap behind the bus ahead.",
    "On time": (
        "Within the agency's window at a checkpoint: from one minute early to five minutes late, "
        "unless the configuration sets another."
    ),
    "Came in late": (
        "The part of a late start before the bus was in and its driver had had the least rest."
    ),
    "Stood too long": (
        "The part after the bus was in, rested and due, less the usual time to pull out. A log "
        "does not say why: a driver's relief or a fault looks the same as a slow start."
    ),
    "Hold": (
        "Advice to wait beyond boarding. Layover and scheduled dwell are not holds. It is obeyed "
        "if the bus leaves no more than 15 s early."
    ),
    "Stranded": "Riders whom no bus took before service ended.",
    "Left behind": "Riders who found a bus full, and had to wait for another.",
    "Hub loss, rider-min": "Time lost to holds and missed connections, for each hub departure.",
    "f0": (
        "The share of its lateness or earliness that a bus keeps at each checkpoint. 0 holds "
        "strictly to the timetable; nearer 1, holding is gentler and needs less slack."
    ),
    "Beta": (
        "The extra seconds that a bus spends boarding for each extra second since the bus ahead. "
        "The higher it is, the sooner buses bunch."
    ),
    "Sigma": "How much the running time between checkpoints varies: its standard deviation (sd).",
}


def terms(*names: str) -> Table:
    """For the end of a page."""
    rows = [(name, TERMS[name]) for name in names]
    return Table("How it is measured", (), rows, prose=True, style="terms")


def defined(*names: str) -> list[str]:
    """For the notes under a terminal's tables."""
    return [f"{name}: {TERMS[name][0].lower()}{TERMS[name][1:]}" for name in names]
