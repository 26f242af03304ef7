"""A HiGHS that stops short of the optimum from every warm start, as it has been seen to do now and then."""

import highspy

SHORTFALL = 1e-5


def stop_short_when_warm(monkeypatch):
    """In the programs whose whole cost is their last column. Returns whether each of their runs was warm."""
    runs = []

    class Tired(highspy.Highs):
        shortfall = 0.0

        def run(self):
            costs = list(self.getLp().col_cost_)
            if costs and costs[-1] == 1 and not any(costs[:-1]) and self.getLp().col_lower_[-1] == 0:
                runs.append(self.getBasis().valid)
                self.shortfall = SHORTFALL * runs[-1]
            return super().run()

        def getObjectiveValue(self):
            return super().getObjectiveValue() + self.shortfall

        def getSolution(self):
            solution = super().getSolution()
            if self.shortfall:
                solution.col_value = [*solution.col_value[:-1], solution.col_value[-1] + self.shortfall]
            return solution

    monkeypatch.setattr(highspy, "Highs", Tired)
    return runs
