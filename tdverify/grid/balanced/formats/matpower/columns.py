"""The columns of MATPOWER's tables, and the numbers that its `idx_` functions return."""

BUS = "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"
BRANCH = """
    F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX
    PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX
"""
GEN = """
    GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX
    RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN
"""
COST = "MODEL STARTUP SHUTDOWN NCOST COST"

PQ, PV, REF, ISOLATED = 1, 2, 3, 4
PIECEWISE, POLYNOMIAL = 1, 2


def _numbered(columns: str, *spans: slice) -> dict[str, int]:
    """Each column's number from 1, in the order in which `spans` take them."""
    pairs = [(name, number) for number, name in enumerate(columns.split(), 1)]
    return {name: number for span in spans or (slice(None),) for name, number in pairs[span]}


# A file takes these by position, and two of the functions return them out of column order.
INDEX_FUNCTIONS = {
    "idx_bus": {"PQ": PQ, "PV": PV, "REF": REF, "NONE": ISOLATED} | _numbered(BUS),
    "idx_brch": _numbered(BRANCH, slice(11), slice(13, 19), slice(11, 13), slice(19, None)),
    "idx_gen": _numbered(GEN, slice(10), slice(21, None), slice(10, 21)),
    "idx_cost": {"PW_LINEAR": PIECEWISE, "POLYNOMIAL": POLYNOMIAL} | _numbered(COST),
}
