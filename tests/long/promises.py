"""How often a held bus leaves before the time that riders were given, on simulated mornings.

Run with `python -m tests.long.promises`.
"""

from statistics import median

from tests.support.promises import held_buses

DAYS = 20


def main():
    holds = [hold for seed in range(DAYS) for hold in held_buses(seed)]
    print("| Held for | Holds | Left early | Median | Most | With no revision |")
    print("|---|---|---|---|---|---|")
    for reason in ("timetable", "regularity", "transfer"):
        own = [hold for hold in holds if reason in hold.reasons]
        early = [hold.early_s for hold in own if hold.early_s]
        sizes = f"{median(early):.0f} s | {max(early):.0f} s" if early else " | "
        unexplained = sum(hold.unexplained_s > 0 for hold in own)
        print(f"| {reason} | {len(own):,} | {len(early):,} | {sizes} | {unexplained} |")
    print(f"\n{sum(hold.early_s > 0 for hold in holds):,} of {len(holds):,} holds in all")


if __name__ == "__main__":
    main()
