"""Workouts written out for tests."""

from risk_pipeline_tests.kit import make_home


class Ledger:
    def __init__(self):
        self.workouts, self.flows = [], []

    def add(self, *flows, times=1, **facts):
        """Each flow is a date, a kind and an amount. By default it is a bad loan of 1,000, not discounted."""
        usual = {"segment": "S", "default_date": "2015-01-15", "default_status": "bad_loan", "ead": 1000}
        for _ in range(times):
            row = {"workout_id": f"W{len(self.workouts)}"} | usual | {"discount_rate": 0} | facts
            self.workouts.append(row)
            self.flows += [
                {"workout_id": row["workout_id"], "date": date, "kind": kind, "amount": amount}
                for date, kind, amount in flows
            ]
        return self

    def settled(self, loss, on="2015-12-01", **facts):
        """A workout that closes with one recovery."""
        return self.add((on, "recovery", round(facts.get("ead", 1000) * (1 - loss), 6)), close_date=on, **facts)

    def home(self, folder, settings="", **inputs):
        return make_home(folder, "[lgd]\n" + settings, workouts=self.workouts, workout_flows=self.flows, **inputs)
