"""Macro scenarios, expected credit loss, and its movements. ``tables`` lists them: staging imports from here."""
