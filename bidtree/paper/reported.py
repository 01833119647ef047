"""The figures that Fusco et al., Applied Energy 336 (2023) 120739, report. Its objectives are turned into profits."""

from dataclasses import dataclass

# Tables 1 and 2.
PEARSON = {"load": 0.1075, "pv": -0.1410}
ASM_PACF = 0.7943

# Section 5.
BRANCHES, CLASS_WIDTH_MW, COMPARED_CLASS_WIDTHS_MW = 3, 40.0, (10, 40)
HISTORY_NULL_SHARE = 0.408
DAM_MEAN_EUR_MWH, DAM_MIN_EUR_MWH, DAM_MAX_EUR_MWH = 60.0, 46.97, 75.32
ASM_MIN_EUR_MWH, ASM_MAX_EUR_MWH = 97.52, 115.83
HEAT_MWH = 578.52

# Table 3, by branches: seconds to build the tree, and its probability of a null day.
TREES = {2: (449, 0.6082), 3: (2581, 0.4607), 4: (8523, 0.4029), 5: (19_709, 0.4004), 6: (54_827, 0.4017)}

# Table 8, by plant: binary variables, continuous variables, constraints.
MODEL_SIZES = {
    "ccgt": (192_456, 139_968, 948_489),
    "chp": (122_472, 384_912, 1_030_921),
    "vpp": (192_456, 227_448, 1_105_977),
}

# Tables 5 to 7, by plant and gas price: DAM and ASM energy; least, mean and most COE; OPEX; DAM, ASM, start-up and
# total revenue. Table 5's energies are derived from its revenues where those give them.
ECONOMICS = {
    ("ccgt", 30): (0.0, None, 66.46, 103.61, 141.39, 29_842, 0, 35_502, 61_046, 99_608),
    ("ccgt", 22): (5414.4, 0.0, 42.27, 42.27, 42.27, 228_841, 324_864, 0, 0, 324_864),
    ("chp", 30): (3627.28, 389.91, 57.89, 59.34, 60.06, 238_045, 221_205, 45_710, 0, 266_916),
    ("chp", 22): (4777.19, 239.86, 42.69, 42.98, 43.16, 215_568, 285_967, 28_240, 0, 314_208),
    ("vpp", 30): (108.47, 433.13, 70.63, 115.39, 141.39, 36_840, 6840, 39_186, 89_593, 135_619),
    ("vpp", 22): (5797.36, 0.0, 42.27, 42.40, 42.49, 223_605, 349_287, 0, 0, 349_287),
}

ITERATED_CASE = ("vpp", 22)  # Fig. 26


@dataclass(frozen=True)
class Solution:
    """One case's row of Tables 9 and 10."""

    profit_eur: float
    evpi_eur: float
    vss_eur: float | None  # None: not computable
    whole_time: str
    decomposed_loss: float  # as a share of the profit
    decomposed_time: str


SOLUTIONS = {
    ("ccgt", 30): Solution(69_800, 9060, 271, "24 h", 0.003, "1 min"),
    ("ccgt", 22): Solution(96_000, 29_900, None, "25 h", 0.0, "2.5 min"),
    ("chp", 30): Solution(28_100, 13_900, 3350, "7 h", 0.159, "18 min"),
    ("chp", 22): Solution(98_400, 21_900, 1760, "7.5 h", 0.032, "4 min"),
    ("vpp", 30): Solution(98_800, 30_500, None, "over 3 days", 0.006, "13 min"),
    ("vpp", 22): Solution(125_000, 34_100, None, "over 3 days", 0.003, "18 min"),
}
