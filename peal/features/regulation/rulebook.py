"""The parameters of the rules, as dated data: a new rule set is a new Rulebook."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Rulebook:
    in_force: str  # the date of the texts
    floor: float
    sts_senior_floor: float
    sa_p: float
    sts_factor: float  # on p, under SEC-SA and SEC-IRBA
    delinquent_k: float
    delinquent_days: int
    most_unknown: float
    pd_floor: dict[str, float]  # these two are by IRB class
    lgd_floor: dict[str, float]
    secured_lgd_floor: dict[str, float]  # by collateral, for corporate and other retail loans
    sts_weight: dict[str, float]  # the highest standardized weight, by class
    least_irba_p: float
    granular_from: int
    # By (retail, senior, granular): the A to E of p = A + B/N + C K + D LGD + E M.
    irba_p: dict[tuple[bool, bool, bool], tuple[float, ...]]
    # By STS, then credit quality step from 1, in percent: senior at 1 and 5 years, non-senior at 1 and 5 years.
    erba: dict[bool, tuple[tuple[int, ...], ...]]
    erba_over_sa: float  # a rated position leaves SEC-SA if that gives more than this,
    erba_over_itself: float  # or, unless STS, if SEC-ERBA does
    npe_share: float
    npe_weight: float
    npe_discount: float
    npe_lowest_cap: float
    retention: float
    mezzanine_above: float
    most_mezzanine_kept: float
    most_first_loss_kept: float
    largest_obligor: float
    shortest_protection: float  # these two are in years
    longest_mismatch: float


# Regulation (EU) 575/2013 as amended by 2017/2401, 2021/558 and 2024/1623; Regulations 2017/2402 and 2023/2175.
# fmt: off
EU_2025 = Rulebook(
    in_force="2025-01-01",
    floor=0.15, sts_senior_floor=0.10,
    sa_p=1.0, sts_factor=0.5, delinquent_k=0.5, delinquent_days=90, most_unknown=0.05,
    pd_floor={"corporate": 0.0005, "mortgage": 0.0005, "revolving": 0.001, "other_retail": 0.0005},
    lgd_floor={"corporate": 0.25, "mortgage": 0.05, "revolving": 0.5, "other_retail": 0.3},
    secured_lgd_floor={"financial": 0.0, "receivables": 0.1, "property": 0.1, "physical": 0.15},
    sts_weight={"corporate": 1.0, "mortgage": 0.4, "revolving": 0.75, "other_retail": 0.75},
    least_irba_p=0.3, granular_from=25,
    irba_p={
        (False, True, True): (0, 3.56, -1.85, 0.55, 0.07),
        (False, True, False): (0.11, 2.61, -2.91, 0.68, 0.07),
        (False, False, True): (0.16, 2.87, -1.03, 0.21, 0.07),
        (False, False, False): (0.22, 2.35, -2.46, 0.48, 0.07),
        **{(True, True, granular): (0, 0, -7.48, 0.71, 0.24) for granular in (True, False)},
        **{(True, False, granular): (0, 0, -5.78, 0.55, 0.27) for granular in (True, False)},
    },
    erba={
        False: (
            (15, 20, 15, 70), (15, 30, 15, 90), (25, 40, 30, 120), (30, 45, 40, 140), (40, 50, 60, 160),
            (50, 65, 80, 180), (60, 70, 120, 210), (75, 90, 170, 260), (90, 105, 220, 310), (120, 140, 330, 420),
            (140, 160, 470, 580), (160, 180, 620, 760), (200, 225, 750, 860), (250, 280, 900, 950),
            (310, 340, 1050, 1050), (380, 420, 1130, 1130), (460, 505, 1250, 1250), (1250, 1250, 1250, 1250),
        ),
        True: (
            (10, 10, 15, 40), (10, 15, 15, 55), (15, 20, 15, 70), (15, 25, 25, 80), (20, 30, 35, 95),
            (30, 40, 60, 135), (35, 40, 95, 170), (45, 55, 150, 225), (55, 65, 180, 255), (70, 85, 270, 345),
            (120, 135, 405, 500), (135, 155, 535, 655), (170, 195, 645, 740), (225, 250, 810, 855),
            (280, 305, 945, 945), (340, 380, 1015, 1015), (415, 455, 1250, 1250), (1250, 1250, 1250, 1250),
        ),
    },
    erba_over_sa=0.25, erba_over_itself=0.75,
    npe_share=0.9, npe_weight=1.0, npe_discount=0.5, npe_lowest_cap=0.5,
    retention=0.05, mezzanine_above=0.25, most_mezzanine_kept=0.5, most_first_loss_kept=0.2, largest_obligor=0.02,
    shortest_protection=0.25, longest_mismatch=5.0,
)
# fmt: on
RULES = EU_2025
