"""The ISO's day-ahead market, equations (1)-(12) and (28)-(39).

`model` writes it as a mixed-integer `program`, and `auction` clears it. HiGHS solves every linear program;
Pyomo is loaded only to hand the search for a commitment to another solver.
"""
